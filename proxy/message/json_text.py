"""JSON, read so that nothing is lost: numbers keep their digits, and objects their repeats."""

import json
import re
from collections.abc import Iterator
from typing import NoReturn, TypeAlias

from proxy.message.paths import Path, items_at

_SPACE = re.compile(r"[ \t\r\n]*")


class Number(str):
    """As it was written: a float would round it."""

    __slots__ = ()


class Object(tuple[tuple[str, "Value"], ...]):
    """Its members in order, repeated names too."""

    __slots__ = ()


Value: TypeAlias = "str | bool | list[Value] | Object | None"


def _refuse(constant: str) -> NoReturn:
    raise ValueError("NaN and Infinity are not JSON")


_DECODER = json.JSONDecoder(
    object_pairs_hook=Object, parse_int=Number, parse_float=Number, parse_constant=_refuse
)


def opens_like_json(body: bytes) -> bool:
    return re.match(rb"\s*[{\[]", body) is not None


def read(body: bytes) -> Value:
    """None unless it is valid."""
    try:
        value: Value = _DECODER.decode(body.decode(errors="surrogateescape"))
    except (ValueError, RecursionError):
        return None
    return value


def as_bytes(value: Value) -> bytes:
    """A string's or a number's own text; anything else as compact JSON."""
    try:
        return (value if isinstance(value, str) else _dump(value)).encode(errors="replace")
    except RecursionError:
        return b""


def _dump(value: Value) -> str:
    if isinstance(value, Object):
        return "{" + ",".join(f"{_dump(name)}:{_dump(each)}" for name, each in value) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_dump, value)) + "]"
    return value if isinstance(value, Number) else json.dumps(value, ensure_ascii=False)


def members(body: bytes) -> Iterator[tuple[str, bytes]]:
    """Each member of a valid object: its name, and its bytes up to the next comma."""
    # Latin-1 maps each byte to one character, so the parser's offsets are the body's.
    text = body.decode("latin-1")
    start = text.index("{") + 1
    while text[(at := _skip_space(text, start))] != "}":
        name, at = _DECODER.raw_decode(text, at)
        _, end = _DECODER.raw_decode(text, _skip_space(text, _skip_space(text, at) + 1))
        after = _skip_space(text, end)
        if text[after] == "}":
            yield name, body[start:end]
            return
        yield name, body[start:after]
        start = after + 1


def _skip_space(text: str, at: int) -> int:
    match = _SPACE.match(text, at)
    assert match is not None
    return match.end()


def value_at(document: Value, path: Path) -> Value:
    """None where it is missing."""
    for step in path:
        if isinstance(document, Object):
            document = dict(document).get(step)
        else:
            document = (
                next(iter(items_at(document, step)), None) if isinstance(document, list) else None
            )
    return document


def with_value(document: Value, path: Path, value: Value) -> Value:
    """A copy with `value` at `path`. What is missing on the way there is made."""
    if not path:
        return value
    step, rest = path[0], path[1:]
    if step.isdecimal():
        items = list(document) if isinstance(document, list) else []
        items += [None] * (int(step) + 1 - len(items))
        items[int(step)] = with_value(items[int(step)], rest, value)
        return items
    members = dict(document) if isinstance(document, Object) else {}
    return Object((members | {step: with_value(members.get(step), rest, value)}).items())
