"""Masks a secret that went out with a request, where its answer gives it back."""

from collections.abc import Sequence
from urllib.parse import quote

from multidict import CIMultiDict, CIMultiDictProxy

from proxy.message.headers import as_bytes, as_text
from proxy.transport.preview import small_body
from proxy.transport.response import Response

_OF_THE_CODING = b"content-encoding", b"content-length", b"transfer-encoding"


async def mask_echo(answer: Response, secrets: Sequence[str]) -> None:
    spellings = {each.encode() for secret in secrets for each in _spellings(secret)}

    def masked(data: bytes) -> bytes:
        for spelling in spellings:
            data = data.replace(spelling, b"*" * len(spelling))  # so that lengths still hold
        return data

    text = await small_body(answer, of_any_kind=True)
    headers = [(name, masked(value)) for name, value in answer.raw_headers]
    answer.reason = as_text(masked(as_bytes(answer.reason)))
    if "Content-Encoding" not in answer.headers:
        answer.start = masked(answer.start)
    elif answer.is_complete and (clean := masked(text)) != text:
        answer.start = clean
        headers = [pair for pair in headers if pair[0].lower() not in _OF_THE_CODING]
        headers.append((b"Content-Length", b"%d" % len(clean)))
    if tuple(headers) != answer.raw_headers:
        answer.raw_headers = tuple(headers)
        by_name = ((as_text(name), as_text(value)) for name, value in headers)
        answer.headers = CIMultiDictProxy(CIMultiDict(by_name))


def _spellings(secret: str) -> list[str]:
    """As it is, in a URL, in JSON, and as S3 lists a request's bytes in an error."""
    return [
        secret,
        quote(secret, ""),
        quote(secret),
        secret.replace("/", "\\/"),
        secret.encode().hex(" "),
    ]
