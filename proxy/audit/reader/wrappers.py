"""Extracts audit records from a container runtime's log format, and skips other output.

A line is skipped only if it is known to be something else. An unreadable line is passed on, so that
it is reported. A record that was disguised as other output shows as a gap in the chain.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import orjson

from proxy.audit.reader.line import MAX_LINE, OPENING, Line

_TIME = rb"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)"
_COLOUR = rb"(?:\x1b\[[0-9;]*[mK]|\r)*"
_PREFIX = re.compile(
    rb"(?P<source>\[pod/\S+\] |%b[\w.-]+ +\| ?%b ?)?" % (_COLOUR, _COLOUR)  # kubectl; Compose
    + rb"(?P<time>%b (?!info: |warning: |error: ))?" % _TIME  # --timestamps, and CRI
    + rb"(?:(?P<stream>stdout|stderr) (?P<tag>[FP])\S* ?)?"  # CRI
)
_DOCKER_PIECE = 16 * 1024
_DOCKER_TIME = re.compile(_TIME + b" ")

_MESSAGE = re.compile(rb'%b (?:info|warning|error): |\{"timestamp":"%b","level":' % (_TIME, _TIME))
_FAILED_START = re.compile(rb"[\w./-]+(?::\d+)*: ")  # Error: ..., or config.yaml:7: ...
_PART_OF_A_RECORD = re.compile(rb'"v\\*":\d+,\\*"time\\*":|,\\*"prev\\*":\\*"')
_RESTART = re.compile(rb'\{"v":\d+,"time":"[^"]*","event":"started",')


class _Piece(NamedTuple):
    source: bytes  # the container, where several are mixed
    stream: bytes
    data: bytes
    is_partial: bool = False  # the runtime split a long line here


def unwrap(lines: Iterable[Line]) -> Iterator[Line]:
    begun: dict[tuple[bytes, bytes], Line] = {}
    proxies = {b""}  # sources that have shown a record
    for line in lines:
        if not begun and _is_plain(line.data):
            yield line
            continue
        piece = _piece(line.data)
        if start := begun.pop((piece.source, piece.stream), None):
            line = start._replace(data=start.data + piece.data)
        else:
            line = line._replace(data=piece.data)
        if interrupted := _before_a_message(line.data):
            line = line._replace(data=interrupted)
        if (piece.is_partial or interrupted) and len(line.data) < MAX_LINE:
            begun[piece.source, piece.stream] = line
        elif _PART_OF_A_RECORD.search(line.data):
            proxies.add(piece.source)
            yield from _split_at_a_restart(line)
        elif piece.source in proxies and piece.stream != b"stderr" and not _is_message(line.data):
            yield line
    yield from (line for (_, stream), line in begun.items() if stream != b"stderr")


def _is_plain(data: bytes) -> bool:
    return data.startswith(OPENING) and data.rfind(OPENING) == 0 and data[-74:-67] == b'"mac":"'


def _piece(data: bytes) -> _Piece:
    if data.startswith(b'{"log":'):
        return _from_json_driver(data)
    prefix = _PREFIX.match(data)
    assert prefix is not None
    source, rest = prefix["source"] or b"", data[prefix.end() :]
    if prefix["tag"] == b"P":
        return _Piece(source, prefix["stream"], rest.removesuffix(b"\n"), is_partial=True)
    return _Piece(source, prefix["stream"] or b"", _without_times(rest) if prefix["time"] else rest)


def _from_json_driver(data: bytes) -> _Piece:
    try:
        entry = orjson.loads(data)
        text, stream = entry["log"].encode(), entry.get("stream", "").encode()
    except (orjson.JSONDecodeError, AttributeError):
        return _Piece(b"", b"", data)
    return _Piece(b"", stream, text, is_partial=not text.endswith(b"\n"))


def _without_times(data: bytes) -> bytes:
    """Docker puts its timestamp before each piece of a long line."""
    at = _DOCKER_PIECE
    while time := _DOCKER_TIME.match(data, at):
        data, at = data[:at] + data[time.end() :], at + _DOCKER_PIECE
    return data


def _before_a_message(data: bytes) -> bytes | None:
    """Where both outputs share a full pipe, a message can land inside a record."""
    if not data.startswith(OPENING) or not data.endswith(b"\n") or b'"mac":"' in data[-76:]:
        return None
    message = _MESSAGE.search(data)
    return data[: message.start()] if message else None


def _split_at_a_restart(line: Line) -> Iterator[Line]:
    """On standard output, a restart continues the line that a crash cut short."""
    if restart := _RESTART.search(line.data, 1):
        yield line._replace(data=line.data[: restart.start()] + b"\n")
        line = line._replace(data=line.data[restart.start() :])
    yield line


def _is_message(data: bytes) -> bool:
    return bool(_MESSAGE.match(data) or _FAILED_START.match(data))
