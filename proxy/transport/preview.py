"""Looks into a response for the small body that a vendor's error would be.

It stops at the first sign that the response is something else, so a stream is not held up. An
error that it misses is relayed like any response, and leads to no further attempt.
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


async def small_body(response: Response, of_any_kind: bool = False) -> bytes:
    """Inflated, as far as it can be had quickly. Under a good status only JSON is waited for."""
    response.take_arrived()
    if not response.is_complete and _may_be_small(response):
        is_error = response.status >= 400
        deadline = asyncio.get_running_loop().time() + (
            PATIENCE_WITH_ERRORS if is_error else PATIENCE
        )
        while (text := _inflated(response)) is not None and (
            is_error or of_any_kind or _is_part_of_an_object(text)
        ):
            if not await response.read_ahead(deadline):
                break
    return _inflated(response) or b""


async def read_whole(response: Response, limit: int = 1024 * 1024) -> bool:
    """Reads a small response whole, which frees its connection. False if it is large or slow."""
    deadline = asyncio.get_running_loop().time() + PATIENCE_WITH_ERRORS
    while len(response.start) <= limit and await response.read_ahead(deadline):
        pass
    return response.is_complete or response.broke


async def whole_document(response: Response, limit: int = LIMIT) -> object:
    """Its JSON, or None. Only a body that is not compressed may be larger than `LIMIT`."""
    try:
        await read_whole(response, limit)
        is_plain = "Content-Encoding" not in response.headers and len(response.start) <= limit
        return parse_json(response.start if is_plain else _inflated(response) or b"")
    finally:
        response.close()


def parse_json(text: bytes) -> object:
    try:
        return orjson.loads(text.removeprefix(b"\xef\xbb\xbf")) if text else None
    except orjson.JSONDecodeError:
        return None


def _may_be_small(response: Response) -> bool:
    kind = response.headers.get("Content-Type", "").lower()
    is_stream = response.status == 101 or any(stream in kind for stream in _STREAMS)
    return (response.length or 0) <= LIMIT and not is_stream


def _is_part_of_an_object(text: bytes) -> bool:
    return text.lstrip()[:1] in (b"", b"{") and b"}\n{" not in text and parse_json(text) is None


def _inflated(response: Response) -> bytes | None:
    """None where the body is too large or cannot be decoded."""
    data: bytes | None = response.start
    if data and len(data) <= LIMIT and (encoding := response.headers.get("Content-Encoding")):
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
