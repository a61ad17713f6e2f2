"""Masks a secret that went out with a request, where its response gives it back."""

import re
from collections.abc import Sequence
from functools import lru_cache

from multidict import CIMultiDict, CIMultiDictProxy

from proxy.message.headers import as_bytes, as_text
from proxy.transport.preview import small_body
from proxy.transport.response import Response

_OF_THE_CODING = b"content-encoding", b"content-length", b"transfer-encoding"


async def mask_echo(response: Response, secrets: Sequence[str]) -> None:
    def masked(data: bytes) -> bytes:
        """With one star for each byte, so that lengths still hold."""
        for secret in secrets:
            in_hex = secret.encode().hex(" ").encode()  # as S3 lists a request's bytes in an error
            data = data.replace(in_hex, b"*" * len(in_hex))
            data = pattern_of(secret).sub(lambda found: b"*" * len(found[0]), data)
        return data

    text = await small_body(response, of_any_kind=True)
    headers = [(name, masked(value)) for name, value in response.raw_headers]
    response.reason = as_text(masked(as_bytes(response.reason)))
    if "Content-Encoding" not in response.headers:
        response.start = masked(response.start)
    elif response.is_complete and (clean := masked(text)) != text:
        response.start = clean
        headers = [pair for pair in headers if pair[0].lower() not in _OF_THE_CODING]
        headers.append((b"Content-Length", b"%d" % len(clean)))
    if tuple(headers) != response.raw_headers:
        response.raw_headers = tuple(headers)
        by_name = ((as_text(name), as_text(value)) for name, value in headers)
        response.headers = CIMultiDictProxy(CIMultiDict(by_name))


@lru_cache(maxsize=64)
def pattern_of(secret: str) -> re.Pattern[bytes]:
    """Finds it as it is, in a URL, in JSON, and in JSON that is quoted inside JSON."""
    return re.compile(b"".join(map(_spellings_of, secret)))


def _spellings_of(character: str) -> bytes:
    plain = character.encode()
    if plain.isalnum() or character in "-_":
        return plain
    units = character.encode("utf-16-be").hex(" ", 2).encode().split()
    by_number = b"".join(rb"\\{1,4}u" + unit for unit in units)
    in_a_url = b"".join(b"%%%02x" % byte for byte in plain)
    return rb"(?:(?i:%b|%b)|\\{0,3}%b)" % (by_number, in_a_url, re.escape(plain))
