"""Holds the five promises and the two rules against what the vendor and the callers saw.

It imports nothing of the proxy, and raises AssertionError at the step that breaks one.
"""

import math
from collections import Counter, deque
from dataclasses import dataclass, field

from tests.simulation.vendor import API_KEY, PRICES, SECRET, orders_in

SAFEGUARDS = {
    "(a safeguard, by socket)",
    "halted",
    "over_budget",
    "guard_refused",
    "risk_refused",
    "price_unavailable",
    "state_unavailable",
    "already_sent",
    "idempotency_key_missing",
    "idempotency_key_reused",
}


@dataclass(eq=False)
class Try:
    """One request of a bot."""

    id: str
    method: str
    path: str
    parameters: dict
    replica: object
    began: float
    by_socket: bool = False
    has_left: bool = False
    told: str | None = None

    @property
    def orders(self):
        return orders_in(self.parameters)

    @property
    def is_closing(self):
        return all(order.get("reduceOnly") == "true" for order in self.orders)


@dataclass
class Fill:
    cause: Try
    at: float
    protected_until: float = math.inf  # by its idempotency key


@dataclass
class Oracle:
    clock: object
    keep: float
    per: float
    limits: dict = field(default_factory=dict)
    halt: str | None = None  # "full" or "reduce-only", once the command has said so
    store_lost_at: float = -math.inf
    paused_until: float = -math.inf
    seen: Counter = field(default_factory=Counter)
    fills: dict = field(default_factory=dict)  # by client order ID
    spent: deque = field(default_factory=deque)
    arrivals: deque = field(default_factory=lambda: deque(maxlen=10))
    waiting: set = field(default_factory=set)
    announced: Counter = field(default_factory=Counter)
    recorded: Counter = field(default_factory=Counter)

    def on_record(self, line, record):
        self.on_text(line.decode())
        if record["event"] == "sending":
            self.announced[record.get("socket_id", record["request_id"])] += 1
        elif record["event"] == "request":
            self.recorded[record["request_id"]] += 1
        else:
            self.seen[f"event {record['event']}"] += 1

    def on_text(self, text):
        assert SECRET not in text and API_KEY not in text, "a secret got out"

    def on_arrival(self, attempt, parameters, signed_ms, now_ms, announced_as, is_carried_out):
        now = self.clock()
        assert parameters == attempt.parameters, "the request was changed on its way"
        assert now_ms - signed_ms <= 1, "it waited after it was signed"
        if attempt.method != "GET":
            assert not attempt.has_left, "one request left twice"
            assert self.announced[announced_as] > 0, "it left before its record was written"
            self.announced[announced_as] -= 1
        attempt.has_left = True
        self.arrivals.append(now)
        if attempt.orders:
            self._hold_limits(attempt)
        for order in attempt.orders if is_carried_out else ():
            is_forgotten = attempt.began <= self.store_lost_at  # its key went with the store
            assert is_forgotten or not self._fill_of(order, now), (
                f"{order['newClientOrderId']} was filled twice"
            )
            self.fills[order["newClientOrderId"]] = Fill(attempt, now)
        if attempt.orders and is_carried_out:
            self.seen["orders carried out"] += len(attempt.orders)
            self._hold_budget(attempt, now)

    def on_end(self, attempt, at):
        """The proxy has learned how it ended, or has stopped waiting."""
        for order in attempt.orders:
            if (fill := self.fills.get(order["newClientOrderId"])) and fill.cause is attempt:
                fill.protected_until = min(fill.protected_until, at + self.keep)

    def on_told(self, attempt, outcome, error):
        assert attempt.told is None, "a caller got two results"
        attempt.told = outcome
        self.waiting.discard(attempt)
        self.seen[f"told {outcome} {error or ''}"] += 1
        if outcome == "not_sent":
            assert not attempt.has_left, "told not_sent, though it had left"
            for order in attempt.orders:
                fill = self._fill_of(order, self.clock())
                is_same = fill and (fill.cause.path, fill.cause.parameters) == (
                    attempt.path,
                    attempt.parameters,
                )
                assert not (is_same and fill.at < attempt.began), "told not_sent of a filled order"
        if not attempt.orders:
            assert error not in SAFEGUARDS, f"{error} blocked the way out"
            busy = len(self.waiting) + sum(at > self.clock() - 5 for at in self.arrivals)
            is_excused = busy >= 6 or self.clock() < self.paused_until
            assert error != "rate_limited" or is_excused, "refused orders used up the rate limit"

    def _fill_of(self, order, now):
        fill = self.fills.get(order["newClientOrderId"])
        is_known = fill and fill.cause.began > self.store_lost_at and now < fill.protected_until
        return fill if is_known else None

    def _hold_limits(self, attempt):
        is_exempt = attempt.path == self.limits["when_halted"] or (
            self.halt == "reduce-only" and attempt.is_closing
        )
        assert not self.halt or is_exempt, "an order passed the halt"
        for order in attempt.orders:
            assert int(order["quantity"]) <= self.limits["quantity"], "an order passed its guard"
            is_allowed = order["symbol"] != "DOGEUSDT" and _worth(order) <= self.limits["max_order"]
            assert is_allowed or attempt.is_closing, "an order passed risk"

    def _hold_budget(self, attempt, now):
        if self.limits["budget"] and not attempt.is_closing:
            self.spent.append((now, attempt.began, sum(map(_worth, attempt.orders))))
            while self.spent[0][0] <= now - self.per:
                self.spent.popleft()
            total = sum(worth for _, began, worth in self.spent if began > self.store_lost_at)
            is_counted = attempt.began > self.store_lost_at
            assert total <= self.limits["budget"] or not is_counted, "the budget was passed"


def _worth(order):
    return int(order["quantity"]) * max(int(order.get("price", 0)), PRICES[order["symbol"]])
