"""Reads log files back, a line at a time, oldest file first."""

import gzip
import io
import itertools
import os
import sys
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO

from proxy.audit.chain import read_seal
from proxy.audit.reader.line import MAX_LINE, Line
from proxy.audit.reader.wrappers import unwrap

_POLL_SECONDS = 0.1


class UnreadableFile(Exception):
    pass


def read_lines(
    files: Sequence[Path], advance: Callable[[int], None] | None = None
) -> Iterator[Line]:
    """`advance` is called now and then with the number of bytes read since its last call."""
    for file in _oldest_first_record(files):
        yield from unwrap(_lines(file, advance))


def follow_lines(files: Sequence[Path]) -> Iterator[Line]:
    """Reads the files, then waits for new lines in the newest one, like `tail -F`."""
    *older, newest = _oldest_first_record(files)
    yield from read_lines(older)
    yield from unwrap(
        _growing(newest) if newest.is_file() and newest.suffix != ".gz" else _lines(newest)
    )


def _growing(path: Path) -> Iterator[Line]:
    while True:
        with _naming_errors(path), path.open("rb") as file:
            numbers, rest, is_replaced = itertools.count(1), b"", False
            while (data := file.readline(MAX_LINE)) or not is_replaced:
                rest += data
                if rest.endswith(b"\n") or len(rest) >= MAX_LINE:
                    yield Line(path, next(numbers), rest)
                    rest = b""
                elif not data and not (is_replaced := _is_replaced(path, file)):
                    time.sleep(_POLL_SECONDS)


def _is_replaced(path: Path, file: BinaryIO) -> bool:
    """Until the new file has a record, the proxy may still write to the old one."""
    try:
        named = path.stat()
    except FileNotFoundError:
        return False
    if os.path.samestat(named, os.fstat(file.fileno())):
        return named.st_size < file.tell()
    return named.st_size > 0


def _oldest_first_record(files: Sequence[Path]) -> Sequence[Path]:
    """A shell lists rotated files newest first, so sort them by their first records."""
    if len(files) < 2 or not all(file.is_file() for file in files):
        return files
    firsts = {file: _first_record(file) for file in files}
    # Within a chain, sort by seq and not by time, since a clock can be set back.
    began = {chain: when for when, chain, _ in sorted(firsts.values(), reverse=True)}
    return sorted(firsts, key=lambda file: (began[firsts[file][1]], *firsts[file][1:]))


def _first_record(file: Path) -> tuple[str, bytes, int]:
    for line in unwrap(_lines(file)):
        if seal := read_seal(line.data):
            return str(line.record().get("time")), seal.link.chain, seal.link.seq
    return "~", b"", 0


def _lines(file: Path, advance: Callable[[int], None] | None = None) -> Iterator[Line]:
    with (
        _naming_errors(file),
        nullcontext(sys.stdin.buffer) if str(file) == "-" else file.open("rb") as raw,
    ):
        assert isinstance(raw, io.BufferedReader)
        stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
        reported = 0
        for number, data in enumerate(iter(lambda: stream.readline(MAX_LINE), b""), 1):
            yield Line(file, number, data)
            if advance and number % 4096 == 0 and raw.seekable():
                advance(raw.tell() - reported)
                reported = raw.tell()
        if advance and raw.seekable():
            advance(raw.tell() - reported)


@contextmanager
def _naming_errors(file: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or "its compression is damaged"
        raise UnreadableFile(f"cannot read {file}: {reason}") from None
