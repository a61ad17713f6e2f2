"""Strict parsing: a field is read only where every server would read the same."""

import re
import unicodedata
from functools import lru_cache
from urllib.parse import unquote

from proxy.message.fields import TOO_LARGE, Fields
from proxy.message.form import Parameter, read_form
from proxy.message.json_text import Object, Value, opens_like_json
from proxy.message.paths import EVERY, Path, items_at, parse_path
from proxy.message.request import FORM, Request

_LABEL = re.compile(
    rf"(?:(?P<json>application/(?:[\w.-]+\+)?json)|{FORM})"
    r'(?: *; *charset *= *"?(?:utf-?8|us-ascii)"?)? *;?'
)
_CODINGS = b"content-encoding", b"content_encoding"
_TWICE = "is given twice, or under a name that differs only in case or spelling"


class AmbiguousField(Exception):
    """Its text quotes nothing of the request."""


def require_readable(request: Request, label: str) -> None:
    """`label` is the type that the upstream will be told."""
    if not request.body:
        return
    fields, kind = request.fields, _LABEL.fullmatch(label.strip().lower())
    codings = [value for name, value in request.headers if name.lower() in _CODINGS]
    if any(coding.lower() != b"identity" for coding in codings):
        raise AmbiguousField("the body is compressed")
    if any(name.lower() == b"content_type" for name, _ in request.headers):
        raise AmbiguousField("the body has two types")
    if request.method in ("GET", "HEAD"):
        raise AmbiguousField(f"a {request.method} has a body, which servers may ignore")
    if fields.is_too_large:
        raise AmbiguousField(f"the body {TOO_LARGE}")
    if not kind:
        raise AmbiguousField("the body's type is neither JSON nor a form in UTF-8")
    if bool(kind["json"]) != fields.is_json:
        raise AmbiguousField("the body is not what its Content-Type says")
    if fields.is_json and fields.json is None:
        raise AmbiguousField("the body is not valid JSON")
    try:
        text = request.body.decode()
    except UnicodeDecodeError:
        raise AmbiguousField("the body is not valid UTF-8") from None
    if not fields.is_json and re.search(r"[\x00-\x1f\ufeff]", text):
        raise AmbiguousField("the form holds a control character")


def values_of(request: Request, name: str) -> list[Value]:
    """One value, or one for each item of a batch. None stands for one that is missing."""
    fields, path = request.fields, _path_of(name)
    parameters = _parameters_like(request, name, path)
    if fields.is_json:
        if parameters:
            raise AmbiguousField(
                "stands in the query, or in what could be read as a form, beside JSON"
            )
        return _in_json(fields, name, path)
    if len(parameters) > 1 or any(each.name != name for each in parameters):
        raise AmbiguousField(_TWICE)
    if any(b";" in each.written for each in parameters):
        raise AmbiguousField("has a ; in it, where some servers end it")
    return [parameters[0].value if parameters else None]


def _parameters_like(request: Request, name: str, path: Path) -> list[Parameter]:
    """Even a JSON body counts, since some servers read any body as a form."""
    fields = request.fields
    if fields.is_json and not request.query and b"=" not in request.body:
        return []
    in_body = _with_semicolons(fields.form if b"=" in request.body or not fields.is_json else [])
    if fields.is_json:  # its opening is no name, and text without a = is no parameter
        in_body = [each for each in in_body if _is_assignment(each.written)]
    found = _with_semicolons(fields.query) + in_body
    # In a form, a[] and a[0] stand for a.
    wanted = {_loosely(name), _loosely(path[0])} - {""}
    is_bracketed = path == (name,) and "[" in name
    return [
        each
        for each in found
        if _loosely(each.name) in wanted
        or (not is_bracketed and _loosely(each.name.partition("[")[0]) in wanted)
    ]


def _with_semicolons(form: list[Parameter]) -> list[Parameter]:
    """And those that only some servers see, marked so that none passes for the real one."""
    hidden = (each.written.partition(b";")[2] for each in form if b";" in each.written)
    extras = (each for text in hidden for each in read_form(text.replace(b";", b"&")))
    return form + [each._replace(name=f";{each.name}") for each in extras]


def _is_assignment(written: bytes) -> bool:
    return b"=" in written and not opens_like_json(written)


def _in_json(fields: Fields, name: str, path: Path) -> list[Value]:
    document = fields.json
    if len(path) > 1 and isinstance(document, Object) and name in dict(document):
        if any(_loosely(key) == _loosely(path[0]) for key, _ in document):
            raise AmbiguousField(_TWICE)
        path = (name,)
    found = [document]
    for step in path:
        found = [value for each in found for value in _step_into(each, step)]
    return found or [None]


def _step_into(value: Value, step: str) -> list[Value]:
    if value is None:
        return [None]
    if isinstance(value, list) and (step == EVERY or step.isdecimal()):
        return items_at(value, step) or [None]
    if not isinstance(value, Object) or step == EVERY:
        raise AmbiguousField("lies in a body of another shape")
    wanted = _loosely(step)
    alike = [(name, member) for name, member in value if _loosely(name) == wanted]
    if len(alike) > 1 or any(name != step for name, _ in alike):
        raise AmbiguousField(_TWICE)
    return [alike[0][1] if alike else None]


@lru_cache(maxsize=256)
def _path_of(name: str) -> Path:
    try:
        return parse_path(name)
    except ValueError:
        return (name,)


def _loosely(name: str) -> str:
    return _fold(name) if len(name) <= 64 else _fold.__wrapped__(name)


@lru_cache(maxsize=1024)
def _fold(name: str) -> str:
    """What is left of a name once servers have decoded it again, folded it and tidied it."""
    decoded = unquote(re.sub(r"%u00(?=\w\w)", "%", name))
    plain = unicodedata.normalize("NFKD", decoded).partition("\0")[0]
    return "".join(filter(str.isalnum, plain.upper().casefold()))
