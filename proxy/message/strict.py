"""Strict parsing: a field is read only where every server would read the same."""

import re
import unicodedata
from decimal import Context, Decimal
from functools import lru_cache
from urllib.parse import unquote

from proxy.message import json_text
from proxy.message.fields import TOO_LARGE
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
_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")
# No leading zero, which some read as octal.
_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,39})(?:\.[0-9]{1,40})?(?:[eE][+-]?[0-9]{1,3})?")

EXACT = Context(prec=20_000)  # enough that no product or sum of such numbers is rounded

_Parameters = dict[str, list[Parameter]]  # by folded name
_Members = dict[str, list[tuple[str, Value]]]


class AmbiguousField(Exception):
    """Its text quotes nothing of the request."""


class StrictReader:
    """Raises `AmbiguousField` for a body, and later for a field, that servers could disagree on."""

    def __init__(self, request: Request) -> None:
        _require_readable(request)
        self._fields = request.fields
        self._by_name, self._by_stem = _index(_all_parameters(request))
        self._members: dict[int, tuple[Object, _Members]] = {}

    def values(self, name: str) -> list[Value]:
        """One value, or one for each item of a batch. None stands for one that is missing."""
        path = _path_of(name)
        parameters = self._parameters_like(name, path)
        if self._fields.is_json:
            if parameters:
                raise AmbiguousField(
                    "stands in the query, or in what could be read as a form, beside JSON"
                )
            return self._in_json(name, path)
        if not parameters:
            return [None]
        parameter = parameters[0]
        if len(parameters) > 1 or parameter.name not in (name, path[0]):
            raise AmbiguousField(_TWICE)
        if b";" in parameter.written:
            raise AmbiguousField("has a ; in it, where some servers end it")
        if parameter.name == name:
            return [parameter.value]
        if not isinstance(document := json_text.read(parameter.value.encode()), list | Object):
            raise AmbiguousField("lies in a parameter that is not valid JSON")
        return self._walk(document, path[1:])

    def value_in(self, item: Value, name: str) -> Value:
        """A field of one item of a batch."""
        return self._walk(item, _path_of(name))[0]

    def _parameters_like(self, name: str, path: Path) -> list[Parameter]:
        # In a form, a[] and a[0] stand for a.
        index = self._by_name if path == (name,) and "[" in name else self._by_stem
        if not index:
            return []
        whole, first = _loosely(name), _loosely(path[0])
        if whole == first:
            return index.get(whole, [])
        found = [*index.get(whole, ()), *index.get(first, ())]
        return list({id(each): each for each in found}.values())

    def _in_json(self, name: str, path: Path) -> list[Value]:
        document = self._fields.json
        if len(path) > 1 and isinstance(document, Object):
            members = self._members_of(document)
            if any(key == name for key, _ in members.get(_loosely(name), ())):
                if _loosely(path[0]) in members:
                    raise AmbiguousField(_TWICE)
                path = (name,)
        return self._walk(document, path)

    def _walk(self, document: Value, path: Path) -> list[Value]:
        found = [document]
        for step in path:
            found = [value for each in found for value in self._step_into(each, step)]
        return found or [None]

    def _step_into(self, value: Value, step: str) -> list[Value]:
        if value is None:
            return [None]
        if isinstance(value, list) and (step == EVERY or step.isdecimal()):
            return items_at(value, step) or [None]
        if not isinstance(value, Object) or step == EVERY:
            raise AmbiguousField("lies in a body of another shape")
        if not (alike := self._members_of(value).get(_loosely(step))):
            return [None]
        if len(alike) > 1 or alike[0][0] != step:
            raise AmbiguousField(_TWICE)
        return [alike[0][1]]

    def _members_of(self, value: Object) -> _Members:
        if id(value) not in self._members:
            members: _Members = {}
            for member in value:
                members.setdefault(_loosely(member[0]), []).append(member)
            self._members[id(value)] = value, members  # kept, so that its id is not used again
        return self._members[id(value)][1]


def require_distinct_names(document: Value) -> None:
    """In every object of a document, at any depth."""
    left = [document]
    while left:
        if isinstance(value := left.pop(), list):
            left += value
        elif isinstance(value, Object):
            if len({_loosely(name) for name, _ in value}) < len(value):
                raise AmbiguousField(f"a field {_TWICE}")
            left += (member for _, member in value)


def as_number(value: Value) -> Decimal:
    if not isinstance(value, str) or not _NUMBER.fullmatch(value):
        raise AmbiguousField("is not a plain decimal number")
    return Decimal(value)


def _require_readable(request: Request) -> None:
    if not request.body:
        return
    fields, kind = request.fields, _LABEL.fullmatch(request.effective_type.strip().lower())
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


def _all_parameters(request: Request) -> list[Parameter]:
    """Even a JSON body counts, since some servers read any body as a form."""
    fields = request.fields
    found = _with_semicolons(fields.query) if request.query else []
    if not fields.is_json:
        return found + _with_semicolons(fields.form)
    if b"=" in request.body:  # its opening is no name, and text without a = is no parameter
        found += [each for each in _with_semicolons(fields.form) if _is_assignment(each.written)]
    return found


def _index(parameters: list[Parameter]) -> tuple[_Parameters, _Parameters]:
    """By folded name; and by that as well as the part of it before a bracket."""
    by_name: _Parameters = {}
    by_stem: _Parameters = {}
    for each in parameters:
        whole = _loosely(each.name)
        stem = _loosely(each.name.partition("[")[0]) if "[" in each.name else whole
        if whole:
            by_name.setdefault(whole, []).append(each)
            by_stem.setdefault(whole, []).append(each)
        if stem and stem != whole:
            by_stem.setdefault(stem, []).append(each)
    return by_name, by_stem


def _with_semicolons(form: list[Parameter]) -> list[Parameter]:
    """And those that only some servers see, marked so that none passes for the real one."""
    hidden = (each.written.partition(b";")[2] for each in form if b";" in each.written)
    extras = (each for text in hidden for each in read_form(text.replace(b";", b"&")))
    return form + [each._replace(name=f";{each.name}") for each in extras]


def _is_assignment(written: bytes) -> bool:
    return b"=" in written and not opens_like_json(written)


@lru_cache(maxsize=256)
def _path_of(name: str) -> Path:
    try:
        return parse_path(name)
    except ValueError:
        return (name,)


def _loosely(name: str) -> str:
    """What is left of a name once servers have decoded it again, folded it and tidied it."""
    if name.isascii() and (plain := name.replace("_", "")).isalnum():
        return plain.lower()
    decoded = unquote(re.sub(r"%u00(?=\w\w)", "%", name)) if "%" in name else name
    plain = unicodedata.normalize("NFKD", decoded).partition("\0")[0]
    return _NOT_ALPHANUMERIC.sub("", plain.upper().casefold())
