"""Which requests count as the same one."""

import hashlib
import re
from collections.abc import Sequence
from typing import NamedTuple

from proxy.access.rules import matches_normalised
from proxy.config.orders import Idempotency
from proxy.errors import Error, Failure
from proxy.message import json_text
from proxy.message.operation import Operation
from proxy.message.request import Request

MAX_KEY = 255
_KEY = re.compile(rf"[ -~]{{1,{MAX_KEY}}}")


class IdempotencyKeys(NamedTuple):
    """A request is a duplicate if any of its keys has been used."""

    keys: tuple[str, ...]  # one for each item of a batch, as `forget` takes them
    fingerprint: bytes
    keep_response: float  # an unknown outcome is always kept for `keep`


def idempotency_keys(
    settings: Idempotency, operation: Operation, client_order_ids: Sequence[str] = ()
) -> IdempotencyKeys | None:
    """The request has lost the scheme's own parameters, which an SDK renews on each try."""
    request, methods, path = operation.request, operation.methods, operation.path
    is_cancel = operation.request_class.is_cancel
    # A cancel names its order's ID, and is meant to be sent again.
    is_implied = not is_cancel and (
        not settings.match or matches_normalised(settings.match, methods, path)
    )
    key = _from_header(request, settings.header) or (
        is_implied and _from_fields(request, settings.fields)
    )
    if not key and matches_normalised(settings.required, methods, path):
        ways = " or ".join([f"the header {settings.header}", *settings.fields])
        raise Failure(Error.IDEMPOTENCY_KEY_MISSING, f"this route needs {ways}")
    if key:
        return IdempotencyKeys((key,), _fingerprint(request), settings.keep)
    if is_implied and settings.identical_within:
        fingerprint = _fingerprint(request)
        return IdempotencyKeys(
            (f"same-{fingerprint.hex()}",), fingerprint, settings.identical_within
        )
    return None


def scoped(upstream: str, caller: str, key: str) -> bytes:
    return hashlib.sha256(f"{upstream}\n{caller}\n{key}".encode(errors="replace")).digest()[:16]


def _from_header(request: Request, name: str) -> str | None:
    if not (given := set(request.given.getall(name, ()))):
        return None
    key = given.pop()
    if quoted := re.fullmatch(r'"(.*)"', key):
        key = re.sub(r"\\(.)", r"\1", quoted[1])
    if given or not _KEY.fullmatch(key):
        raise Failure(
            Error.BAD_REQUEST, f"{name} should be one key of 1 to {MAX_KEY} ASCII characters"
        )
    return key


def _from_fields(request: Request, names: tuple[str, ...]) -> str:
    values = (
        json_text.as_bytes(each) for name in names for each in request.fields.find(name) if each
    )
    key = b",".join(values).decode()
    return key if not key or _KEY.fullmatch(key) else hashlib.sha256(key.encode()).hexdigest()


def _fingerprint(request: Request) -> bytes:
    digest = hashlib.sha256(
        b"%b %b?%b\n" % (request.method.encode(), request.path, request.query or b"")
    )
    digest.update(request.body)
    return digest.digest()[:16]
