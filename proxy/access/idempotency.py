"""Finds a request's idempotency keys, by which a duplicate is recognised."""

import hashlib
import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from proxy.access.rules import restricts
from proxy.config.orders import Idempotency
from proxy.errors import Error, Failure
from proxy.message import json_text
from proxy.message.json_text import Value
from proxy.message.operation import Operation
from proxy.message.paths import EVERY
from proxy.message.request import Request

MAX_KEY = 255
_KEY = re.compile(rf"[ -~]{{1,{MAX_KEY}}}")
_BY_SOCKET = b"socket"


class IdempotencyKeys(NamedTuple):
    """A request is a duplicate if any of its keys has been used."""

    keys: tuple[str, ...]  # the request's own, then one for each item of a batch
    fingerprint: bytes
    keep_response: float  # an unknown outcome is always kept for `keep`
    has_twins: bool = False  # two items of its batch have the same key


def idempotency_keys(
    settings: Idempotency, operation: Operation, client_order_ids: Sequence[str] = ()
) -> IdempotencyKeys | None:
    """The request has lost the scheme's own parameters, which an SDK renews on each try."""
    if operation.request_class.is_way_out:  # a cancel or a read is meant to be sent again
        return None
    request = operation.request
    is_implied = _takes_keys_from_content(settings, operation)
    given = _from_header(request, settings.header)
    groups = [_from_ids(client_order_ids)] if is_implied else []
    if given or is_implied:
        groups.append([given] if given else _from_fields(request, settings.fields))
    if keys := tuple(dict.fromkeys(key for group in groups for key in group)):
        has_twins = any(len(set(group)) < len(group) for group in groups)
        return IdempotencyKeys(keys, _fingerprint(operation), settings.keep, has_twins)
    if is_implied and settings.identical_within:
        fingerprint = _fingerprint(operation)
        key = f"same-{fingerprint.hex()}"
        return IdempotencyKeys((key,), fingerprint, settings.identical_within)
    return None


def check_keys(settings: Idempotency, operation: Operation, keys: IdempotencyKeys | None) -> None:
    if keys and keys.has_twins:
        message = "two orders in this batch have the same idempotency key"
        raise Failure(Error.IDEMPOTENCY_KEY_REUSED, message)
    is_given = keys and keys.keys != (f"same-{keys.fingerprint.hex()}",)
    if is_given or operation.request_class.is_way_out:
        return
    if restricts(settings.required, operation):
        ways = [f"the header {settings.header}", *settings.fields]
        ways += ["a client order ID"] if settings.client_order_id else []
        raise Failure(Error.IDEMPOTENCY_KEY_MISSING, f"this route needs {' or '.join(ways)}")


def came_another_way(fingerprint: bytes, other: bytes) -> bool:
    """Whether one request came by HTTP and the other by WebSocket, so they cannot be compared."""
    return fingerprint.endswith(_BY_SOCKET) != other.endswith(_BY_SOCKET)


def scoped(upstream: str, caller: str, key: str) -> bytes:
    return hashlib.sha256(f"{upstream}\n{caller}\n{key}".encode(errors="replace")).digest()[:16]


def _takes_keys_from_content(settings: Idempotency, operation: Operation) -> bool:
    """Not by default under `when_halted`: that is often a cancel, which names its order's ID."""
    if settings.match:
        return restricts(settings.match, operation)
    request_class = operation.request_class
    is_order = request_class.may_be_order or restricts(settings.required, operation)
    return is_order or not request_class.passes_halt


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


def _from_fields(request: Request, names: tuple[str, ...]) -> list[str]:
    """Several fields make one key together. A field outside a batch counts for each item."""
    found = {name: request.fields.find_by_item(name) for name in names}
    whole = _joined([value for values in found.values() for value in values])
    shared = [value for name, values in found.items() if EVERY not in name for value in values]
    items = zip_longest(*(values for name, values in found.items() if EVERY in name))
    each = [_joined([*shared, *item]) for item in items if any(item)]
    return [whole, *each] if len(each) > 1 else [whole] if whole else []


def _from_ids(ids: Sequence[str]) -> list[str]:
    each = [_joined([one]) for one in ids]
    return [_joined(ids), *each] if len(each) > 1 else each


def _joined(values: Sequence[Value]) -> str:
    key = b",".join(json_text.as_bytes(each) for each in values if each).decode()
    return key if not key or _KEY.fullmatch(key) else hashlib.sha256(key.encode()).hexdigest()


def _fingerprint(operation: Operation) -> bytes:
    request = operation.request
    digest = hashlib.sha256(
        b"%b %b?%b\n" % (request.method.encode(), request.path, request.query or b"")
    )
    digest.update(request.body)
    return digest.digest()[:16] + (_BY_SOCKET if operation.message else b"")
