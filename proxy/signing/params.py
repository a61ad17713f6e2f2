"""Puts a scheme's parameters into a query or a body, and leaves every other byte as it is."""

import json
import re
from collections.abc import Collection, Iterator
from urllib.parse import quote_from_bytes, unquote_to_bytes

import orjson

from proxy.config.scheme import Params
from proxy.errors import Error, Failure
from proxy.signing.draft import FORM, JSON, Draft

Pairs = list[tuple[str, bytes]]

_SPACE = re.compile(r"[ \t\r\n]*")
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str)


def clear(params: Params, draft: Draft) -> Draft:
    """Without the caller's own values for the scheme's parameters, and ready to take ours."""
    names = [name.encode() for name in params.set]
    draft = draft._replace(query=draft.query and _form_without(draft.query, names))
    if params.place == "query":
        # Servers read a form's fields and the query's as one set.
        is_form = draft.is_labelled(FORM) and not draft.opens_like_json
        return draft._replace(body=_form_without(draft.body, names)) if is_form else draft
    if _has_no_body(draft):
        return draft
    if draft.opens_like_json or (not draft.body and draft.is_labelled("json")):
        body, content_type = _json_without(draft.body or b"{}", params.set), JSON
    elif re.search(rb"[\x00-\x08]", draft.body) or draft.is_labelled("multipart/"):
        raise _unusable_body()
    else:
        body, content_type = _form_without(draft.body, names), FORM
    return draft._replace(body=body, content_type=draft.content_type or content_type)


def add(params: Params, draft: Draft, pairs: Pairs, first: bool) -> Draft:
    if not pairs:
        return draft
    if params.place == "query":
        return draft._replace(query=_form_with(draft.query or b"", pairs, first))
    if _has_no_body(draft):
        return draft
    insert = _json_with if draft.opens_like_json else _form_with
    return draft._replace(body=insert(draft.body, pairs, first))


def _has_no_body(draft: Draft) -> bool:
    return draft.method in ("GET", "HEAD") and not draft.body


def _unusable_body() -> Failure:
    return Failure(
        Error.BAD_REQUEST,
        "this scheme adds a parameter to the body, which must be a form or a JSON object, "
        "uncompressed",
    )


def _form_without(form: bytes, names: Collection[bytes]) -> bytes:
    fields = form.split(b"&")
    return b"&".join(f for f in fields if unquote_to_bytes(f.partition(b"=")[0]) not in names)


def _form_with(form: bytes, pairs: Pairs, first: bool) -> bytes:
    ours = "&".join(f"{name}={quote_from_bytes(value, '')}" for name, value in pairs).encode()
    return b"&".join(filter(None, (ours, form) if first else (form, ours)))


def _json_without(body: bytes, names: Collection[str]) -> bytes:
    # Latin-1 maps each byte to one character, so the parser's offsets are the body's.
    text = body.decode("latin-1")
    try:
        if not isinstance(_DECODER.decode(text), dict):
            raise _unusable_body()
        kept = [member for name, member in _members(text) if name not in names]
    except (ValueError, RecursionError):
        raise _unusable_body() from None
    opening, closing = text.index("{") + 1, len(text[: text.rindex("}")].rstrip())
    return (text[:opening] + ",".join(kept) + text[closing:]).encode("latin-1")


def _members(text: str) -> Iterator[tuple[str, str]]:
    """Each member of a valid JSON object: its name, and its text up to the next comma."""
    start = text.index("{") + 1
    while text[(at := _skip_space(text, start))] != "}":
        name, at = _DECODER.raw_decode(text, at)
        _, end = _DECODER.raw_decode(text, _skip_space(text, _skip_space(text, at) + 1))
        after = _skip_space(text, end)
        if text[after] == "}":
            yield name, text[start:end]
            return
        yield name, text[start:after]
        start = after + 1


def _skip_space(text: str, at: int) -> int:
    match = _SPACE.match(text, at)
    assert match is not None
    return match.end()


def _json_with(body: bytes, pairs: Pairs, first: bool) -> bytes:
    ours = orjson.dumps({name: value.decode() for name, value in pairs})[1:-1]
    opening, closing = body.index(b"{") + 1, body.rindex(b"}")
    comma = b"," if body[opening:closing].strip() else b""
    if first:
        return body[:opening] + ours + comma + body[opening:]
    return body[:closing] + comma + ours + body[closing:]
