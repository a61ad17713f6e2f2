"""A request's target, and the spellings that could make a server read it as another.

The target is forwarded as it came, so we cannot normalise it. We refuse instead whatever a server
might normalise into a different place.
"""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import TypeVar
from urllib.parse import unquote_to_bytes

from proxy.errors import NOT_ENCODED, Error, Failure

T = TypeVar("T")

_ENCODED = re.compile(r'[!"$-~]+')
_DECODING_ROUNDS = 4
_DOT_SEGMENT = re.compile(r"(?:^|[/\\])\s*\.\.?\s*(?:$|[/\\;?#\x00])")
_SEPARATOR = re.compile(r"[/\\;?#\x00-\x1f]")
_STOP = re.compile(r"[?#;\x00].*", re.DOTALL)
_UNSEEN = re.compile(r"[\s+\x00-\x1f]")
_OVERLONG_UTF8 = re.compile(rb"(?:\xf0\x80\x80|\xe0\x80|\xc0)([\x80-\xbf])|\xc1([\x80-\xbf])")
_IIS_ESCAPE = re.compile(rb"%[uU]([0-9A-Fa-f]{4})")


@lru_cache(maxsize=128)  # callers keep to a few
def split(target: str) -> tuple[str, str | None]:
    """The path and the query, which is None when there is no question mark."""
    if not target.startswith("/"):
        raise Failure(
            Error.BAD_REQUEST,
            "the target must be a path; use the proxy as the base URL, not as HTTP_PROXY",
        )
    if not _ENCODED.fullmatch(target):
        raise Failure(Error.BAD_REQUEST, NOT_ENCODED)
    path, mark, query = target.partition("?")
    if ("." in path or "%" in path) and _DOT_SEGMENT.search(_most_decoded(path)):
        raise Failure(Error.BAD_REQUEST, "the path has a . or .. segment")
    return path, query if mark else None


def route(by_prefix: Mapping[str, T], path: str) -> tuple[T, str]:
    """What is mounted at the longest prefix, and the path after it. /a does not match /ab."""
    for prefix in sorted(by_prefix, key=len, reverse=True):
        if path == prefix or path.startswith(f"{prefix}/"):
            return by_prefix[prefix], path[len(prefix) :] or "/"
    raise Failure(Error.NO_UPSTREAM, "no upstream's prefix matches this path")


def hides_separator(segment: str) -> bool:
    return _SEPARATOR.search(_most_decoded(segment)) is not None


def path_variants(path: str) -> set[tuple[str, ...]]:
    """The segments that forgiving servers would see.

    Some split before decoding and some after, some stop at a ? or a NUL, and some ignore .json.
    """
    decoded = _most_decoded(path)
    ways = path.split("/"), re.split(r"[/\\]", decoded), re.split(r"[/\\]", _STOP.sub("", decoded))
    found = {tuple(filter(None, map(loosely, segments))) for segments in ways}
    return found | {(*each[:-1], each[-1].partition(".")[0]) for each in found if each}


def loosely(segment: str) -> str:
    plain = _most_decoded(segment).partition(";")[0]
    # Upper case first, which folds the dotless i as some servers do.
    return _UNSEEN.sub("", plain).rstrip(".").upper().casefold()


def _most_decoded(path: str) -> str:
    """What the most forgiving chain of servers would make of it."""
    for _ in range(_DECODING_ROUNDS + 1):
        if "%" not in path or (decoded := _decode(path)) == path:
            return path
        path = decoded
    raise Failure(Error.BAD_REQUEST, "the path is percent-encoded too many times over")


def _decode(path: str) -> str:
    data = _IIS_ESCAPE.sub(lambda m: chr(int(m[1], 16)).encode(errors="replace"), path.encode())
    data = _OVERLONG_UTF8.sub(_shortest_form, unquote_to_bytes(data))
    return unicodedata.normalize("NFKC", data.decode(errors="replace"))


def _shortest_form(match: re.Match[bytes]) -> bytes:
    return bytes([match[1][0] & 0x3F if match[1] else match[2][0] & 0x7F | 0x40])
