"""Holds an order's fields against limits, in exact decimals.

A guard matches widely, and refuses whatever it and the upstream could read differently.
"""

import re
from collections.abc import Iterator
from decimal import Context, Decimal
from functools import reduce
from typing import NamedTuple

from proxy.access.rules import matches_normalised, refuse_path_override
from proxy.config.orders import Budget, FieldLimit, Guard
from proxy.config.upstream import Upstream
from proxy.errors import Error, Failure
from proxy.message import json_text
from proxy.message.fields import MAX_READ
from proxy.message.json_text import Value
from proxy.message.operation import Operation
from proxy.message.request import Request
from proxy.message.strict import AmbiguousField, require_readable, values_of
from proxy.syntax.rule import METHODS

# No leading zero, which some read as octal.
_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,39})(?:\.[0-9]{1,40})?(?:[eE][+-]?[0-9]{1,3})?")
_MAY_SPELL_METHOD = re.compile(rb"_method|[%\\]")
_EXACT = Context(prec=20_000)
_ANY_AMOUNT = FieldLimit.model_construct()


class Refused(Failure):
    def __init__(self, error: Error, guard: Guard, why: str) -> None:
        super().__init__(error, f"guard {guard.name}: {why}", guard=guard.name)


class Spending(NamedTuple):
    guard: Guard
    budget: Budget
    amount: Decimal


def inspect(upstream: Upstream, operation: Operation) -> list[Spending]:
    """What the request would spend of each budget. Raises `Refused`."""
    request, methods = operation.request, operation.methods
    guards = [guard for guard in upstream.guards if guard.applies_to(operation.caller)]
    if guards:
        refuse_path_override(request.headers)
        methods |= _methods_in_body(request)
    spending: list[Spending] = []
    label = request.content_type or upstream.scheme.content_type
    for guard in guards:
        if matches_normalised(guard.match, methods, request.path.decode()):
            try:
                spending += _spending(guard, request, label)
            except AmbiguousField as doubt:
                raise Refused(Error.GUARD_REFUSED, guard, str(doubt)) from None
    return spending


def _methods_in_body(request: Request) -> frozenset[str]:
    """Some frameworks take the method from a POST's `_method`. Whichever it names, any counts."""
    if request.method != "POST" or not request.body:
        return frozenset()
    fields = request.fields
    is_unread = (
        fields.is_too_large
        or "Content-Encoding" in request.given
        or request.is_labelled("multipart/")
    )
    may_be_named = _MAY_SPELL_METHOD.search(request.body[:MAX_READ])
    is_named = may_be_named and (
        fields.find("_method") or any(each.name == "_method" for each in fields.form)
    )
    return METHODS if is_unread or is_named else frozenset()


def _spending(guard: Guard, request: Request, label: str) -> Iterator[Spending]:
    budget = guard.budget
    if guard.fields or (budget and budget.sum):
        require_readable(request, label)
    checked = {name: _checked(request, name, limit) for name, limit in guard.fields.items()}
    if budget:
        factors = [_amounts(request, name, checked.get(name)) for name in budget.sum]
        yield Spending(guard, budget, _sum_of_products(factors))


def _amounts(request: Request, name: str, checked: list[Decimal | None] | None) -> list[Decimal]:
    """A budget needs its fields even where they are optional. A short sale spends as a buy does."""
    if checked is None or None in checked:
        checked = _checked(request, name, _ANY_AMOUNT)
    return [each.copy_abs() for each in checked if each is not None]


def _sum_of_products(factors: list[list[Decimal]]) -> Decimal:
    """A field outside the batch counts for each of its items."""
    items = max(map(len, factors), default=1)
    rows = ([each[item % len(each)] for each in factors] for item in range(items))
    return reduce(_EXACT.add, (reduce(_EXACT.multiply, row, Decimal(1)) for row in rows))


def _checked(request: Request, name: str, limit: FieldLimit) -> list[Decimal | None]:
    try:
        return [_within(value, limit) for value in values_of(request, name)]
    except AmbiguousField as doubt:
        raise AmbiguousField(f"{name} {doubt}") from None


def _within(value: Value, limit: FieldLimit) -> Decimal | None:
    if value is None:
        if not limit.optional:
            raise AmbiguousField("is missing")
        return None
    if limit.one_of:
        is_text = isinstance(value, str | bool)
        if not is_text or json_text.as_bytes(value).decode() not in limit.one_of:
            raise AmbiguousField(f"is not one of {', '.join(limit.one_of)}")
        return None
    if not isinstance(value, str) or not _NUMBER.fullmatch(value):
        raise AmbiguousField("is not a plain decimal number")
    number, least = Decimal(value), limit.min or Decimal(0)
    if number < least or (number.is_signed() and least >= 0):
        raise AmbiguousField(f"is under its min of {least:f}")
    if limit.max is not None and number > limit.max:
        raise AmbiguousField(f"is over its max of {limit.max:f}")
    return number
