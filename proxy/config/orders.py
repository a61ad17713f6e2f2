"""The settings that stop a duplicate order, an oversized one and too many."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated

from pydantic import Field

from proxy.message.paths import EVERY
from proxy.schemes.answers import Texts
from proxy.schemes.placing import HeaderName
from proxy.syntax.problems import Mistake
from proxy.syntax.rule import Rules
from proxy.syntax.section import Grammar, Section, one_or_more
from proxy.syntax.values import Name, Timeout


def _parse_amount(text: str) -> Decimal:
    is_number = re.fullmatch(r"-?[0-9]{1,24}(?:\.[0-9]{1,18})?", text.strip())
    if not is_number:
        raise ValueError("should be a number like 1000 or 0.25, with up to 24 and 18 digits")
    return Decimal(text)


Amount = Annotated[Decimal, Grammar(_parse_amount, "{:f}".format)]
Names = Annotated[tuple[Name, ...], one_or_more]
SomeRules = Annotated[Rules, Field(min_length=1)]


class Idempotency(Section):
    header: HeaderName = "Idempotency-Key"
    fields: Names = ()
    client_order_id: bool = False
    identical_within: Timeout | None = None
    match: SomeRules | None = None  # where `fields` and `identical_within` apply
    required: Rules = ()
    keep: Timeout = 86400.0


class FieldLimit(Section):
    never_blank = ("min", "max", "one_of")

    min: Amount | None = None
    max: Amount | None = None
    one_of: Annotated[Texts, Field(min_length=1)] | None = None
    optional: bool = False

    def conflicts(self) -> Iterator[Mistake]:
        if self.one_of and (self.min is not None or self.max is not None):
            yield ("one_of",), "cannot stand beside min or max"
        if self.max is not None and self.max < (self.min or 0):
            yield ("max",), "is less than min, which is 0 unless it is given"


class Budget(Section):
    max: Amount
    per: Timeout
    halt: bool = False

    def conflicts(self) -> Iterator[Mistake]:
        if self.max < 0:
            yield ("max",), "cannot be negative"


class GuardBudget(Budget):
    never_blank = ("sum",)

    sum: Names = ()  # multiplied; with none, requests are counted

    def conflicts(self) -> Iterator[Mistake]:
        yield from super().conflicts()
        if len({name.rpartition(EVERY)[0] for name in self.sum if EVERY in name}) > 1:
            yield ("sum",), "can multiply the fields of only one list"


class Guard(Section):
    never_blank = ("budget", "callers")

    name: Name
    match: SomeRules
    callers: Annotated[Names, Field(min_length=1)] | None = None
    fields: dict[Name, FieldLimit] = Field(default_factory=dict)
    budget: GuardBudget | None = None

    def applies_to(self, caller: str) -> bool:
        return self.callers is None or caller in self.callers

    def conflicts(self) -> Iterator[Mistake]:
        if not self.fields and not self.budget:
            yield (), "needs fields, a budget, or both"
