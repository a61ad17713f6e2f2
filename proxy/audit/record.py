"""What a record may say of a request's content: names, sizes and hashes, and values if asked."""

import json
from collections.abc import Collection
from typing import Any
from urllib.parse import parse_qsl, unquote_plus

from proxy.signing.draft import FORM, Draft

Record = dict[str, Any]

VERSION = 1
MAX_PATH = 2048
MAX_PAYLOAD = 64 * 1024
_MAX_VALUE = 256
_MAX_NAME = 64
_MAX_NAMES = 100


def clip(text: str, limit: int) -> str:
    return text if len(text) <= limit else f"{text[:limit]}…"


def query_names(query: str) -> list[str]:
    names = (field.partition("=")[0] for field in query.split("&") if field)
    return [clip(unquote_plus(name), _MAX_NAME) for name in dict.fromkeys(names)][:_MAX_NAMES]


def fields(draft: Draft, wanted: Collection[str]) -> Record:
    """The body's value wins over the query's."""
    found: Record = _form(draft.query or b"")
    if draft.opens_like_json:
        found |= _json_object(draft.body)
    elif draft.is_labelled(FORM):
        found |= _form(draft.body)
    return {name: _loggable(found[name]) for name in wanted if name in found}


def payloads(draft: Draft) -> Record:
    parts = {"query": draft.query, "body": draft.body[: 4 * MAX_PAYLOAD + 1]}
    return {
        name: clip(data.decode(errors="backslashreplace"), MAX_PAYLOAD)
        for name, data in parts.items()
        if data
    }


def _form(data: bytes) -> Record:
    return dict(parse_qsl(data.decode(errors="replace"), keep_blank_values=True))


def _json_object(body: bytes) -> Record:
    try:
        # Amounts stay as they were written: a float would round them.
        document = json.loads(body, parse_float=str, parse_constant=str, parse_int=_exact)
    except (ValueError, RecursionError):
        return {}
    return document if isinstance(document, dict) else {}


def _exact(digits: str) -> int | str:
    return int(digits) if len(digits) <= 15 else digits


def _loggable(value: object) -> object:
    if isinstance(value, list | dict):
        try:
            value = json.dumps(value, separators=(",", ":"), ensure_ascii=False)
        except RecursionError:
            value = "…"
    if isinstance(value, str):
        return clip(value, _MAX_VALUE).encode(errors="backslashreplace").decode()
    return value
