"""Reads a caller's WebSocket message: what it is, and the REST request that it stands for.

A message counts as known only in its exact spelling. Whatever else a vendor might make sense of is
unknown, and is refused once the socket has a login.
"""

from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple
from urllib.parse import quote_from_bytes

from multidict import CIMultiDict

from proxy.access.rules import matches_normalised
from proxy.config.upstream import Upstream
from proxy.message import json_text
from proxy.message.json_text import Object, Value, value_at
from proxy.message.paths import parse_path
from proxy.message.request import FORM, JSON, Request
from proxy.message.strict import AmbiguousField, require_distinct_names
from proxy.schemes.conditions import Conditions, holds
from proxy.schemes.websocket import InstrumentCodes, Socket, WebSocket
from proxy.syntax.rule import Rule

_GET = frozenset(["GET"])
_MAX_DEPTH = 16


class Kind(Enum):
    PASSES = auto()  # it needs no credentials and changes nothing
    LOGIN = auto()  # it is signed and changes nothing
    TWIN = auto()  # an order or a cancel
    UNKNOWN = auto()
    AMBIGUOUS = auto()


class Message(NamedTuple):
    kind: Kind
    data: bytes
    document: Value = None
    name: str = ""
    id_field: str | None = None
    id: Value = None
    route: Rule | None = None  # of its twin

    @property
    def id_text(self) -> str | None:
        return self.id if isinstance(self.id, str) and self.id else None


def socket_at(upstream: Upstream, path: str) -> Socket | None:
    sockets = upstream.scheme.websocket.sockets if upstream.scheme.websocket else ()
    whole = upstream.vendors_path(path)
    return next((each for each in sockets if matches_normalised(each.match, _GET, whole)), None)


def read_message(scheme: WebSocket, socket: Socket, data: bytes, is_text: bool) -> Message:
    try:
        text = data.decode() if is_text else ""
    except UnicodeDecodeError:
        text = ""
    document = json_text.read(data) if text else None
    if not isinstance(document, Object) or not _is_shallow(document):
        return Message(Kind.PASSES if text in scheme.passes else Kind.UNKNOWN, data)
    members = dict(document)
    name = written if type(written := members.get(scheme.name)) is str else ""
    name = next((name.removeprefix(p) for p in scheme.name_prefixes if name.startswith(p)), name)
    id_field = next((field for field in scheme.id if field in members), None)
    message = Message(Kind.UNKNOWN, data, document, name, id_field, members.get(id_field or ""))
    try:
        require_distinct_names(document)
    except AmbiguousField:
        return message._replace(kind=Kind.AMBIGUOUS)
    if name in socket.twins:
        return message._replace(kind=Kind.TWIN, route=socket.twins[name])
    if name in scheme.logins or name in scheme.key_only:
        is_signed = not scheme.login_when or meets(scheme.login_when, members)
        return message._replace(kind=Kind.LOGIN if is_signed else Kind.PASSES)
    return message._replace(kind=Kind.PASSES) if name in scheme.passes else message


def meets(conditions: Conditions, members: Mapping[str, object]) -> bool:
    return any(holds(each, lambda name: str(members.get(name) or "")) for each in conditions)


def payload_of(scheme: WebSocket, message: Message) -> Value:
    """What REST would send. Raises `AmbiguousField`."""
    payload = value_at(message.document, parse_path(scheme.payload) if scheme.payload else ())
    if message.name in scheme.batches:
        if not isinstance(payload, list):
            raise AmbiguousField(f"{scheme.payload} should be a list")
        return payload
    if isinstance(payload, list) and len(payload) == 1:
        payload = payload[0]
    if not isinstance(payload, Object | None):
        raise AmbiguousField(f"{scheme.payload} should hold exactly one object")
    return payload or Object()


def codes_in(payload: Value, codes: InstrumentCodes) -> set[str]:
    items = payload if isinstance(payload, list) else [payload]
    return {code for item in items if isinstance(code := value_at(item, (codes.code,)), str)}


def with_symbols(payload: Value, codes: InstrumentCodes, symbols: Mapping[str, str]) -> Value:
    """The vendor goes by the code, so a symbol beside it is dropped even if the code is unknown."""
    if isinstance(payload, list):
        return [with_symbols(item, codes, symbols) for item in payload]
    if not isinstance(payload, Object) or codes.code not in (members := dict(payload)):
        return payload
    members.pop(codes.symbol, None)
    if isinstance(code := members[codes.code], str) and code in symbols:
        del members[codes.code]
        members[codes.symbol] = symbols[code]
    return Object(members.items())


def twin_of(upstream: Upstream, route: Rule, payload: Value, request_id: str) -> Request:
    path, query, body = upstream.callers_path(route.path).encode(), None, b""
    if upstream.scheme.content_type != FORM or not isinstance(payload, Object):
        label, body = JSON, json_text.as_bytes(payload)
    elif route.method in ("GET", "DELETE"):
        label, query = FORM, _as_form(payload)
    else:
        label, body = FORM, _as_form(payload)
    return Request(route.method, path, query, body, label, request_id, [], CIMultiDict())


def _as_form(payload: Object) -> bytes:
    pairs = ([quote_from_bytes(json_text.as_bytes(each), "") for each in pair] for pair in payload)
    return "&".join(map("=".join, pairs)).encode()


def _is_shallow(document: Value) -> bool:
    """So that writing it out again cannot run out of stack."""
    level = [document]
    for _ in range(_MAX_DEPTH):
        items = [item for each in level if isinstance(each, list) for item in each]
        level = items + [value for each in level if isinstance(each, Object) for _, value in each]
        if not level:
            return True
    return False
