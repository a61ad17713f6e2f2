"""What a record may say of a request's content: names, sizes and hashes, and values if asked."""

import hashlib
import json
import re

from proxy.audit.record import Record
from proxy.config.model import Audit
from proxy.message.fields import Fields
from proxy.message.form import read_form
from proxy.message.json_text import Number, Object, Value
from proxy.message.paths import EVERY
from proxy.message.request import Request

MAX_PAYLOAD = 64 * 1024
_MAX_PATH = 2048
_MAX_VALUE = 256
_MAX_NAME = 64
_MAX_NAMES = 100
_MAX_DIGITS = 15  # a reader that holds numbers as floats keeps this many
# W3C Trace Context. A later version may have more fields, and an ID of zeros is none.
_TRACEPARENT = re.compile(
    r"(?!ff)[0-9a-f]{2}-(?!0{32})([0-9a-f]{32})-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}(?:-.*)?"
)


def clip(text: str, limit: int) -> str:
    return text if len(text) <= limit else f"{text[:limit]}…"


def note_target(record: Record, target: str) -> None:
    if not target.startswith("/") or not target.isascii():  # a whole URL could hold a password
        return
    path, _, query = target.partition("#")[0].partition("?")
    record.path = clip(path, _MAX_PATH)
    if query:
        names = dict.fromkeys(each.name for each in read_form(query.encode()) if each.written)
        record.query_names = [clip(name, _MAX_NAME) for name in names][:_MAX_NAMES]


def note_trace(record: Record, traceparent: str) -> None:
    if trace := _TRACEPARENT.fullmatch(traceparent):
        record.trace_id = trace[1]


def note_content(record: Record, request: Request, cleared: Request, settings: Audit) -> None:
    """The fields are taken from `cleared`, which is what guards and idempotency read."""
    if settings.fields and (found := chosen_fields(cleared.fields, settings.fields)):
        record.fields = found
    if settings.fields and cleared.fields.is_too_large:
        record.fields_unread = True
    record.body_bytes = len(request.body)
    if request.body:
        record.body_sha256 = hashlib.sha256(request.body).hexdigest()
    if settings.log_payloads and request.query:
        record.query = _payload(request.query)
    if settings.log_payloads and request.body:
        record.body = _payload(request.body)


def foreign_text(text: str) -> str:
    """Text from an upstream or a caller, cut short and in valid UTF-8."""
    return clip(text, _MAX_VALUE).encode(errors="backslashreplace").decode()


def _payload(data: bytes) -> str:
    return clip(data[: 4 * MAX_PAYLOAD + 1].decode(errors="backslashreplace"), MAX_PAYLOAD)


def chosen_fields(fields: Fields, names: tuple[str, ...]) -> dict[str, object]:
    """The last value wins, so the body's over the query's. A batch's are all kept."""
    found = {name: fields.find(name) for name in names}
    return {
        n: _loggable(values if EVERY in n else values[-1]) for n, values in found.items() if values
    }


def _loggable(value: Value) -> object:
    try:
        plain = _plain(value)
        if isinstance(plain, list | dict):
            plain = json.dumps(plain, separators=(",", ":"), ensure_ascii=False)
    except RecursionError:
        return "…"
    return foreign_text(plain) if isinstance(plain, str) else plain


def _plain(value: Value) -> object:
    if isinstance(value, Object):
        return {name: _plain(member) for name, member in value}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, Number):
        is_short_integer = len(value) <= _MAX_DIGITS and value.lstrip("-").isdecimal()
        return int(value) if is_short_integer else str(value)
    return value
