"""Puts a scheme's parameters into a query or a body, and leaves every other byte as it is."""

import re
from collections.abc import Collection
from dataclasses import replace
from urllib.parse import quote_from_bytes

import orjson

from proxy.errors import Error, Failure
from proxy.message import json_text
from proxy.message.form import Parameter
from proxy.message.headers import Pairs
from proxy.message.request import FORM, JSON, Request
from proxy.schemes.placing import for_method
from proxy.schemes.scheme import Scheme
from proxy.signing.filters import too_large_to_read


def clear(scheme: Scheme, request: Request) -> Request:
    """Without the caller's own values for the scheme's parameters, and ready to take ours."""
    if not scheme.params and not scheme.strip:
        return request
    fields, names = request.fields, scheme.own_parameters
    body, label = request.body, request.content_type
    query = request.query and _form_without(fields.query, names)
    if _go_into_body(scheme, request):
        body, label = _cleared_body(request, names)
    # Servers read a form's fields and the query's as one set.
    elif scheme.params and (fields.is_form or (label is None and scheme.content_type == FORM)):
        if fields.is_too_large:
            raise too_large_to_read()
        body = _form_without(fields.form, names)
    if (query, body, label) == (request.query, request.body, request.content_type):
        return request  # with its fields, which have been read
    return replace(
        request, query=query or (None if request.query else query), body=body, content_type=label
    )


def add(scheme: Scheme, request: Request, pairs: Pairs, early: bool) -> Request:
    """`early` ones go in before the signature is made."""
    assert scheme.params is not None
    first = early and scheme.params.first
    if _go_into_body(scheme, request):
        insert = _json_with if request.fields.is_json else _form_with
        return replace(request, body=insert(request.body, pairs, first)) if pairs else request
    if for_method(scheme.params.place, request.method) == "query":
        return replace(request, query=_form_with(request.query or b"", pairs, first))
    return request


def _go_into_body(scheme: Scheme, request: Request) -> bool:
    place = scheme.params and for_method(scheme.params.place, request.method)
    return place == "body" and not _has_no_body(request)


def _cleared_body(request: Request, names: Collection[str]) -> tuple[bytes, str]:
    fields, body, label = request.fields, request.body, request.content_type
    if fields.is_too_large:
        raise too_large_to_read()
    if fields.is_json or (not body and request.is_labelled("json")):
        return _json_without(request, names) if body else b"{}", label or JSON
    if re.search(rb"[\x00-\x08]", body) or request.is_labelled("multipart/"):
        raise _unusable_body()
    return _form_without(fields.form, names), label or FORM


def _has_no_body(request: Request) -> bool:
    return request.method in ("GET", "HEAD") and not request.body


def _unusable_body() -> Failure:
    return Failure(
        Error.BAD_REQUEST,
        "this scheme adds a parameter to the body, which must be a form or a JSON object, "
        "uncompressed",
    )


def _form_without(form: list[Parameter], names: Collection[str]) -> bytes:
    return b"&".join(each.written for each in form if each.name not in names)


def _form_with(form: bytes, pairs: Pairs, first: bool) -> bytes:
    ours = b"&".join(name + b"=" + quote_from_bytes(value, "").encode() for name, value in pairs)
    return b"&".join(filter(None, (ours, form) if first else (form, ours)))


def _json_without(request: Request, names: Collection[str]) -> bytes:
    body = request.body
    if not isinstance(request.fields.json, json_text.Object):
        raise _unusable_body()
    if not any(name in names for name, _ in request.fields.json):
        return body
    kept = [member for name, member in json_text.members(body) if name not in names]
    opening, closing = body.index(b"{") + 1, len(body[: body.rindex(b"}")].rstrip())
    return body[:opening] + b",".join(kept) + body[closing:]


def _json_with(body: bytes, pairs: Pairs, first: bool) -> bytes:
    members = {name.decode(): value.decode(errors="replace") for name, value in pairs}
    ours = orjson.dumps(members)[1:-1]
    opening, closing = body.index(b"{") + 1, body.rindex(b"}")
    comma = b"," if body[opening:closing].strip() else b""
    if first:
        return body[:opening] + ours + comma + body[opening:]
    return body[:closing] + comma + ours + body[closing:]
