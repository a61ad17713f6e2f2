"""The one reader of a request's fields. Each part is read once, and only when something asks.

A body that is too large is not read at all: parsing it would hold up every other caller.
"""

from functools import cached_property

from proxy.message import json_text
from proxy.message.form import Parameter, read_form
from proxy.message.json_text import Number, Object, Value
from proxy.message.paths import EVERY, Path, items_at, parse_path

MAX_READ = 128 * 1024
_MAX_FIELDS = 10_000
_LONG_FORM = 500  # fields
TOO_LARGE = f"is over {MAX_READ // 1024}KiB, or has over {_MAX_FIELDS:,} fields"
_MISSING = Number("")  # told from an empty text by its identity


def is_too_large(data: bytes) -> bool:
    return len(data) > MAX_READ or len(data) - len(data.translate(None, b"&,;")) > _MAX_FIELDS


def is_long_form(body: bytes) -> bool:
    """Small enough to be read, but with so many fields that this takes milliseconds."""
    return len(body) <= MAX_READ and body.count(b"&") > _LONG_FORM and not is_too_large(body)


class Fields:
    def __init__(self, query: bytes, body: bytes, labelled_form: bool) -> None:
        self._query = query
        self.is_too_large = is_too_large(body)
        self._body = b"" if self.is_too_large else body
        self.is_json = json_text.opens_like_json(body[:MAX_READ])
        self.is_form = labelled_form and not self.is_json

    @cached_property
    def query(self) -> list[Parameter]:
        return read_form(self._query)

    @cached_property
    def form(self) -> list[Parameter]:
        """The body read as a form, whatever its label."""
        return read_form(self._body)

    @cached_property
    def json(self) -> Value:
        """None unless the body is valid JSON."""
        return json_text.read(self._body) if self.is_json else None

    def find(self, name: str) -> list[Value]:
        """Every value given for `name`: the query's, then the body's.

        It may be a path into JSON, but a top-level key that is spelt like it wins.
        """
        return [value for value in self.find_by_item(name) if value is not _MISSING]

    def find_by_item(self, name: str) -> list[Value]:
        """As `find`, but an item of a batch that lacks the field keeps its place, as ""."""
        members = self.json if isinstance(self.json, Object) else ()
        in_json = [value for key, value in members if key == name] or self._at(name)
        return [*self._parameters(name), *in_json]

    def _parameters(self, name: str) -> list[str]:
        parameters = [*self.query, *(self.form if self.is_form else ())]
        return [each.value for each in parameters if each.name == name]

    def _at(self, name: str) -> list[Value]:
        try:
            path = parse_path(name)
        except ValueError:
            return []
        found = _walk(self.json, path) if self.is_json else []
        for text in self._parameters(path[0]) if len(path) > 1 else ():  # JSON inside a parameter
            found += _walk(json_text.read(text.encode()), path[1:])
        return found


def _walk(document: Value, path: Path) -> list[Value]:
    found, is_in_batch = [document], False
    for step in path:
        missing: list[Value] = [_MISSING] if is_in_batch else []
        found = [value for each in found for value in _within(each, step) or missing]
        is_in_batch |= step == EVERY
    return found


def _within(value: Value, step: str) -> list[Value]:
    if isinstance(value, Object):
        return [member for name, member in value if name == step]
    return items_at(value, step) if isinstance(value, list) else []
