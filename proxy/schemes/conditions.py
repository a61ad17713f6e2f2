"""Conditions on the fields of a request or a message, such as {side: SELL, positionSide: LONG}."""

from collections.abc import Callable
from fnmatch import fnmatchcase
from typing import Annotated

from pydantic import BeforeValidator

from proxy.schemes.answers import Texts

# Every field must match one of its patterns, in which * and ? are wildcards. "" is a missing field.
Condition = dict[str, Texts]
# Any of them.
Conditions = Annotated[
    tuple[Condition, ...],
    BeforeValidator(lambda written: [written] if isinstance(written, dict) else written),
]


def holds(condition: Condition, text_of: Callable[[str], str]) -> bool:
    return all(is_among(text_of(name), patterns) for name, patterns in condition.items())


def is_among(text: str, patterns: tuple[str, ...]) -> bool:
    return text in patterns or any(fnmatchcase(text, pattern) for pattern in patterns)
