"""Matches a response against the codes and statuses that a scheme lists."""

import dataclasses
from collections.abc import Iterable
from typing import Generic, NamedTuple, TypeVar

from proxy.message.paths import EVERY, Path, values_at
from proxy.schemes.answers import Signal
from proxy.transport.preview import parse_json, small_body
from proxy.transport.response import Response

S = TypeVar("S", bound=Signal)


@dataclasses.dataclass(slots=True)
class ParsedResponse:
    """A response, with its body if that is small enough to parse."""

    status: int
    document: object = None
    text: bytes = b""
    _codes: dict[Path, list[int | str]] = dataclasses.field(default_factory=dict)

    def codes(self, field: Path) -> list[int | str]:
        """If a list stands there, each of its members."""
        if field in self._codes:  # each list of signals asks for the same field
            return self._codes[field]
        found = self._codes[field] = []
        if len(field) == 1 and type(self.document) is dict:  # as nearly always
            values: list[object] = [self.document.get(field[0])]
        else:
            values = values_at(self.document, field)
        for value in values:
            for each in value if isinstance(value, list) else [value]:
                if isinstance(each, (str, int)):
                    found.append(each)
        return found


class Match(NamedTuple, Generic[S]):
    signal: S
    code: int | str  # always one that the scheme lists, so it is safe in a log and a label
    rest: str = ""  # what followed `starts_with`
    is_of_all: bool = True  # False if it stands for only some items of a batch


class Matcher(Generic[S]):
    """Every response is checked, so an exact code is looked up and not compared one by one."""

    def __init__(self, signals: Iterable[S], default: Path) -> None:
        self._signals = list(signals)
        self._default = default
        self._exact: dict[Path, set[str]] = {}
        self._has_others = False
        for signal in self._signals:
            self._has_others |= not signal.equals
            for field in signal.field or [default] if signal.equals else ():
                self._exact.setdefault(field, set()).update(signal.equals)

    def find(self, parsed: ParsedResponse) -> Match[S] | None:
        """The first of them that the response gives."""
        if self._has_others or self._has_exact(parsed):
            for signal in self._signals:
                if signal.status in (None, parsed.status) and (
                    match := self._match(signal, parsed)
                ):
                    return match
        return None

    def _has_exact(self, parsed: ParsedResponse) -> bool:
        for field, texts in self._exact.items():
            if not texts.isdisjoint(map(str, parsed.codes(field))):
                return True
        return False

    def _match(self, signal: S, parsed: ParsedResponse) -> Match[S] | None:
        if signal.contains:
            return (
                Match(signal, signal.contains) if signal.contains.encode() in parsed.text else None
            )
        if not signal.reads_body:
            return Match(signal, parsed.status)
        for field in signal.field or [self._default]:
            for code in (codes := parsed.codes(field)):
                if str(code) in signal.equals:
                    is_of_all = EVERY not in field or set(map(str, codes)) <= set(signal.equals)
                    return Match(signal, code, is_of_all=is_of_all)
                if (start := signal.starts_with) and str(code).startswith(start):
                    return Match(signal, start, str(code).removeprefix(start), EVERY not in field)
        return None


async def parse_response(response: Response) -> ParsedResponse:
    text = await small_body(response)
    return ParsedResponse(response.status, parse_json(text), text)
