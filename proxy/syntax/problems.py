"""Mistakes in a config: every one at once, each with its place, and none with a value's text."""

import difflib
from collections.abc import Iterable, Iterator

from pydantic import ValidationError
from pydantic_core import ErrorDetails, InitErrorDetails

from proxy.terminal import printable

Trail = tuple[str | int, ...]
Mistake = tuple[Trail, str]

# For an unknown key that is left out of the message, as it may be a piece of a secret.
UNSPEAKABLE = "has an entry that is no setting; check for a missing space after a colon, or quotes"

_WORDING = {
    "missing": "is required",
    "model_type": "should be a mapping of settings",
    "dict_type": "should be a mapping",
    "tuple_type": "should be a list",
    "string_type": "should be text; quote it if it starts with { or [",
    "int_parsing": "should be a whole number",
    "int_type": "should be a whole number",
    "bool_parsing": "should be true or false",
    "bool_type": "should be true or false",
    "too_short": "needs at least one entry",
}


class ConfigError(Exception):
    def __init__(self, *problems: str) -> None:
        self.problems = [printable(problem) for problem in problems]
        super().__init__("\n".join(self.problems))


class Problems:
    """Collects mistakes, and knows where each setting was written."""

    def __init__(self, source: str) -> None:
        self.places: dict[Trail, str] = {(): source}
        self._found: dict[Trail, str] = {}

    def add(self, trail: Trail, message: str) -> None:
        """Only a setting's first mistake is kept: the later ones follow from it."""
        self._found.setdefault(trail, message)

    def place(self, trail: Trail) -> str:
        return self.places[self._nearest(trail)]

    def move(self, trail: Trail, place: str) -> None:
        """The setting and all below it now come from another place."""
        for below in [known for known in self.places if known[: len(trail)] == trail]:
            del self.places[below]
        self.places[trail] = place

    def raise_any(self) -> None:
        if self._found:
            order = {trail: index for index, trail in enumerate(self.places)}
            trails = sorted(self._found, key=lambda trail: order[self._nearest(trail)])
            raise ConfigError(*map(self._line, trails))

    def _nearest(self, trail: Trail) -> Trail:
        while trail not in self.places:
            trail = trail[:-1]
        return trail

    def _line(self, trail: Trail) -> str:
        message = self._found[trail]
        shown = trail[:-1] if message == UNSPEAKABLE else trail
        parts = self.place(trail), dotted(shown), message
        return ": ".join(part for part in parts if part)


def dotted(trail: Trail) -> str:
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in trail)
    return "".join(steps).removeprefix(".")


def mistakes_in(error: ValidationError) -> Iterator[Mistake]:
    for detail in error.errors(include_url=False, include_input=False):
        yield tuple(step for step in detail["loc"] if step != "[key]"), _wording(detail)


def _wording(detail: ErrorDetails) -> str:
    if detail["type"] == "value_error":
        return str(detail["ctx"]["error"])
    return _WORDING.get(detail["type"], detail["msg"].removeprefix("Input "))


def refuse(mistakes: Iterable[Mistake]) -> None:
    """From inside a validator, reports mistakes that lie below the value being checked."""
    details = [
        InitErrorDetails(type="value_error", loc=trail, input=None, ctx={"error": message})
        for trail, message in mistakes
    ]
    if details:
        raise ValidationError.from_exception_data("config", details, hide_input=True)


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word."""
    spellings = {name.lower(): name for name in sorted(known)}
    if close := difflib.get_close_matches(word.lower(), spellings, n=1):
        return f"did you mean {spellings[close[0]]}?"
    return f"choose from {', '.join(spellings.values())}"
