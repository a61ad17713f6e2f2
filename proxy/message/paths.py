"""A place in a JSON document, such as code, data[0].ts or orders[*].qty."""

import re
from typing import TypeVar

T = TypeVar("T")

EVERY = "[*]"

Path = tuple[str, ...]

_STEP = r"\[(?:[0-9]+|\*)\]"
_PATH = re.compile(rf"(?:[^.\[\]]+|{_STEP})(?:\.[^.\[\]]+|{_STEP})*")


def parse_path(text: str) -> Path:
    if not _PATH.fullmatch(text):
        raise ValueError("should name a JSON field, like code, error.message or data[*].code")
    return tuple(re.findall(r"\[\*\]|[^.\[\]]+", text))


def show_path(path: Path) -> str:
    return ".".join(path).replace(f".{EVERY}", EVERY)


def values_at(document: object, path: Path) -> list[object]:
    """In plain dicts and lists. On a dict, [*] stands for each of its values."""
    found = [document]
    for step in path:
        within, found = found, []
        for each in within:
            if isinstance(each, dict):
                found += each.values() if step == EVERY else [each[step]] if step in each else []
            elif isinstance(each, list):
                found += items_at(each, step)
    return found


def items_at(items: list[T], step: str) -> list[T]:
    if step == EVERY:
        return items
    return items[int(step) : int(step) + 1] if step.isascii() and step.isdecimal() else []
