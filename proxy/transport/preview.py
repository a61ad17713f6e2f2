"""Looks into an answer for the small body that a vendor's error would be.

It stops at the first sign that the answer is something else, so a stream is not held up. An
error that it misses is relayed like any answer, and leads to no further attempt.
"""

import asyncio
import sys
import zlib

import brotli
import orjson

from proxy.transport.response import Response

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

LIMIT = 16 * 1024  # of the body, both as sent and inflated
PATIENCE = 0.25
PATIENCE_WITH_ERRORS = 2.0
_STREAMS = "event-stream", "ndjson", "jsonl", "json-seq", "stream+json", "octet-stream"


async def small_body(answer: Response, of_any_kind: bool = False) -> bytes:
    """Inflated, as far as it can be had quickly. Under a good status only JSON is waited for."""
    answer.take_arrived()
    if not answer.is_complete and _may_be_small(answer):
        is_error = answer.status >= 400
        deadline = asyncio.get_running_loop().time() + (
            PATIENCE_WITH_ERRORS if is_error else PATIENCE
        )
        while (text := _inflated(answer)) is not None and (
            is_error or of_any_kind or _is_part_of_an_object(text)
        ):
            if not await answer.read_ahead(deadline):
                break
    return _inflated(answer) or b""


async def read_whole(answer: Response, limit: int = 1024 * 1024) -> bool:
    """Reads a small answer whole, which frees its connection. False if it is large or slow."""
    deadline = asyncio.get_running_loop().time() + PATIENCE_WITH_ERRORS
    while len(answer.start) <= limit and await answer.read_ahead(deadline):
        pass
    return answer.is_complete or answer.broke


async def whole_document(answer: Response, limit: int = LIMIT) -> object:
    """Its JSON, or None. Only a body that is not compressed may be larger than `LIMIT`."""
    try:
        await read_whole(answer, limit)
        is_plain = "Content-Encoding" not in answer.headers and len(answer.start) <= limit
        return parse_json(answer.start if is_plain else _inflated(answer) or b"")
    finally:
        answer.close()


def parse_json(text: bytes) -> object:
    try:
        return orjson.loads(text.removeprefix(b"\xef\xbb\xbf")) if text else None
    except orjson.JSONDecodeError:
        return None


def _may_be_small(answer: Response) -> bool:
    kind = answer.headers.get("Content-Type", "").lower()
    is_stream = answer.status == 101 or any(stream in kind for stream in _STREAMS)
    return (answer.length or 0) <= LIMIT and not is_stream


def _is_part_of_an_object(text: bytes) -> bool:
    return text.lstrip()[:1] in (b"", b"{") and b"}\n{" not in text and parse_json(text) is None


def _inflated(answer: Response) -> bytes | None:
    """None where the body is too large or cannot be decoded."""
    data: bytes | None = answer.start
    if data and len(data) <= LIMIT and (encoding := answer.headers.get("Content-Encoding")):
        data = _inflate(data, encoding.lower())
    return data if data is not None and len(data) <= LIMIT else None


def _inflate(data: bytes, encoding: str) -> bytes | None:
    try:
        match encoding:
            case "gzip" | "x-gzip":
                return zlib.decompressobj(wbits=31).decompress(data, LIMIT + 1)
            case "deflate":
                wrapped = data[0] & 0x0F == 8  # some servers leave out the zlib header
                return zlib.decompressobj(15 if wrapped else -15).decompress(data, LIMIT + 1)
            case "br":
                return bytes(brotli.Decompressor().process(data, output_buffer_limit=LIMIT + 1))
            case "zstd":
                return zstd.ZstdDecompressor().decompress(data, LIMIT + 1)
    except (zlib.error, brotli.error, zstd.ZstdError):
        return None
    return data if encoding == "identity" else None
