"""Checks an order's fields against limits, in exact decimals.

A guard matches widely, and refuses whatever it and the upstream could read differently.
"""

import re
from collections.abc import Iterator
from decimal import Decimal
from functools import reduce
from typing import NamedTuple

from proxy.access.rules import refuse_path_override, restricts
from proxy.config.orders import FieldLimit, Guard
from proxy.config.upstream import Upstream
from proxy.errors import Error, Failure
from proxy.message import json_text
from proxy.message.fields import MAX_READ
from proxy.message.json_text import Value
from proxy.message.operation import Operation
from proxy.message.request import Request
from proxy.message.strict import EXACT, AmbiguousField, StrictReader, as_number
from proxy.syntax.rule import METHODS, READ_ONLY, Rule

_MAY_SPELL_METHOD = re.compile(rb"_method|[%\\]")
_ANY_AMOUNT = FieldLimit.model_construct()


class Spending(NamedTuple):
    guard: Guard
    amount: Decimal


def check_guards(upstream: Upstream, operation: Operation) -> list[Spending]:
    """What the request would spend of each budget. Raises a `Failure` to refuse it."""
    guards = [guard for guard in upstream.guards if guard.applies_to(operation.caller)]
    if not guards:
        return []
    refuse_path_override(operation.request.headers)
    if overrides := _methods_in_body(operation.request):
        operation = operation._replace(methods=operation.methods | overrides)
    spending: list[Spending] = []
    for guard in guards:
        if restricts(_rules_for(guard, operation), operation):
            try:
                spending += _check_guard(guard, operation)
            except AmbiguousField as problem:
                message = f"guard {guard.name}: {problem}"
                raise Failure(Error.GUARD_REFUSED, message, guard=guard.name) from None
    return spending


def _rules_for(guard: Guard, operation: Operation) -> tuple[Rule, ...]:
    """A wildcard that was written for orders must not catch the cancels and reads beside them."""
    if not operation.request_class.is_way_out:
        return guard.match
    is_read = not operation.request_class.is_cancel
    return tuple(
        rule
        for rule in guard.match
        if (is_read and rule.method in READ_ONLY) or "*" not in str(rule)
    )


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


def _check_guard(guard: Guard, operation: Operation) -> Iterator[Spending]:
    budget = None if operation.request_class.is_cancel else guard.budget
    factors = []
    if guard.fields or (budget and budget.sum):
        reader = StrictReader(operation.request)
        checked = {name: _checked(reader, name, limit) for name, limit in guard.fields.items()}
        factors = [_amounts(reader, n, checked.get(n)) for n in (budget.sum if budget else ())]
    if budget:
        yield Spending(guard, _sum_of_products(factors))


def _amounts(
    reader: StrictReader, name: str, checked: list[Decimal | None] | None
) -> list[Decimal]:
    """A budget needs its fields even where they are optional. A short sale spends as a buy does."""
    if checked is None or None in checked:
        checked = _checked(reader, name, _ANY_AMOUNT)
    return [each.copy_abs() for each in checked if each is not None]


def _sum_of_products(factors: list[list[Decimal]]) -> Decimal:
    """A field outside the batch counts for each of its items."""
    items = max(map(len, factors), default=1)
    rows = ([each[item % len(each)] for each in factors] for item in range(items))
    return reduce(EXACT.add, (reduce(EXACT.multiply, row, Decimal(1)) for row in rows))


def _checked(reader: StrictReader, name: str, limit: FieldLimit) -> list[Decimal | None]:
    try:
        return [_within(value, limit) for value in reader.values(name)]
    except AmbiguousField as problem:
        raise AmbiguousField(f"{name} {problem}") from None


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
    number, least = as_number(value), limit.min or Decimal(0)
    if number < least or (number.is_signed() and least >= 0):
        raise AmbiguousField(f"is under its min of {least:f}")
    if limit.max is not None and number > limit.max:
        raise AmbiguousField(f"is over its max of {limit.max:f}")
    return number
