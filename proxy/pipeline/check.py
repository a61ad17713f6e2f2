"""The one check of an operation against a config: rules, guards, risk and required keys.

It runs before any wait, and again just before the signature if the config or the prices may have
changed since. It has no I/O.
"""

import math
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from proxy.access.guards import check_guards
from proxy.access.idempotency import IdempotencyKeys, check_keys
from proxy.access.rules import authorise
from proxy.config.model import Config
from proxy.config.orders import Guard
from proxy.config.risk import GUARD_NAME, Risk
from proxy.message.operation import Operation
from proxy.pipeline.snapshot import ConfigSnapshot
from proxy.risk.orders import Batch
from proxy.risk.valuation import QuoteOf, check_risk
from proxy.state.store import Halt
from proxy.syntax.values import show_duration

_MAX_SLACK = 1.0


class Allowance(NamedTuple):
    """A budget of a guard, or that of `risk`."""

    name: str  # in the store
    upstream: str  # empty for that of `risk`
    guard: str
    max: Decimal
    per: float
    description: str
    halts: dict[str, Halt]  # what passing it sets

    @property
    def slack(self) -> float:
        """An amount counts this much longer than `per`, so an order may wait this long to leave."""
        return min(_MAX_SLACK, self.per / 10)


class Permit(NamedTuple):
    spending: list[tuple[Allowance, Decimal]]
    value: Decimal | None  # in risk.currency
    passes_halt: bool
    lifetime: float = math.inf  # after this long, the operation must be checked again


def check(
    snapshot: ConfigSnapshot,
    operation: Operation,
    batch: Batch,
    keys: IdempotencyKeys | None,
    quote_of: QuoteOf,
) -> Permit:
    """Raises a `Failure` to refuse."""
    name, config = operation.upstream, snapshot.config
    upstream = config.upstreams[name]
    authorise(snapshot.callers.by_name[operation.caller], upstream, operation)
    spending = []
    for guard, amount in check_guards(upstream, operation) if upstream.guards else ():
        spending.append((_of_guard(name, guard), amount))
    if upstream.idempotency:
        check_keys(upstream.idempotency, operation, keys)
    risk, value = snapshot.risk[name], None
    if risk and (value := check_risk(risk, operation, batch, quote_of)) and risk.budget:
        spending.append((_of_risk(risk, snapshot.under_risk), value))
    lifetime = math.inf if value is None else _MAX_SLACK
    for allowance, _ in spending:
        lifetime = min(lifetime, allowance.slack)
    return Permit(spending, value, operation.request_class.passes_halt, lifetime)


def allowances(config: Config) -> list[Allowance]:
    found = [
        _of_guard(name, guard)
        for name, upstream in config.upstreams.items()
        for guard in upstream.guards
        if guard.budget
    ]
    return [*found, _of_risk(config.risk, ())] if config.risk and config.risk.budget else found


def _of_guard(upstream: str, guard: Guard) -> Allowance:
    budget = guard.budget
    assert budget is not None
    name = "\t".join([upstream, guard.name, *budget.sum])  # other fields make another budget
    what = " times ".join(budget.sum) or "requests"
    description = f"budget for {what}, {budget.max:f} in {show_duration(budget.per)}"
    halts = {upstream: Halt(f"guard {guard.name} reached its {description}")} if budget.halt else {}
    return Allowance(name, upstream, guard.name, budget.max, budget.per, description, halts)


def _of_risk(risk: Risk, upstreams: Iterable[str]) -> Allowance:
    budget = risk.budget
    assert budget is not None
    description = f"risk.budget, {budget.max:f} {risk.currency} in {show_duration(budget.per)}"
    halt = Halt(f"orders reached {description}", is_reduce_only=True)
    halts = dict.fromkeys(upstreams, halt) if budget.halt else {}
    name = f"\t{GUARD_NAME}\t{risk.currency}"
    return Allowance(name, "", GUARD_NAME, budget.max, budget.per, description, halts)
