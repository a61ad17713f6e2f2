"""Masks a secret that went out with a request, where its response gives it back."""

from collections.abc import Sequence
from urllib.parse import quote

from multidict import CIMultiDict, CIMultiDictProxy

from proxy.message.headers import as_bytes, as_text
from proxy.transport.preview import small_body
from proxy.transport.response import Response

_OF_THE_CODING = b"content-encoding", b"content-length", b"transfer-encoding"


async def mask_echo(response: Response, secrets: Sequence[str]) -> None:
    spellings = {each for secret in secrets for each in spellings_of(secret)}

    def masked(data: bytes) -> bytes:
        for spelling in spellings:
            data = data.replace(spelling, b"*" * len(spelling))  # so that lengths still hold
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


def spellings_of(secret: str) -> set[bytes]:
    """As it is, in a URL, in JSON, and as S3 lists a request's bytes in an error."""
    spellings = [
        secret,
        quote(secret, ""),
        quote(secret),
        secret.replace("/", "\\/"),
        secret.encode().hex(" "),
    ]
    return {each.encode() for each in spellings}
