"""The promises hold for many seeds, and the simulation notices each fault that is put back."""

import asyncio
from collections import Counter

import pytest

from proxy.audit.log import AuditLog
from proxy.delivery.turn import Turn
from proxy.errors import Error, Failure, Outcome
from proxy.message.fields import Fields
from proxy.message.request import Request
from proxy.pipeline.process import Pipeline
from proxy.pipeline.reservation import Hold
from proxy.state import halts, sqlite_tables
from tests.simulation.scenario import Broken, simulate


def test_promises_hold():
    seen = sum(map(simulate, range(25)), Counter())
    reached = [
        "orders carried out",
        "halts confirmed",
        "event state_lost",
        "told answered (replayed)",
        "told unknown already_sent",
        "told unknown state_unavailable",
        "told not_sent over_budget",
        "told not_sent halted",
        "told not_sent audit_unavailable",
        "told not_sent (a safeguard, by socket)",
    ]
    assert [name for name in reached if not seen[name]] == []


def refuse_before_looking_for_the_original(patch):
    async def find_original(self):
        self._context.progress.outcome = Outcome.NOT_SENT

    patch.setattr(Hold, "find_original", find_original)


def read_no_form_without_its_label(patch):
    def fields(request):
        return Fields(request.query or b"", request.body, request.is_labelled("form"))

    patch.setattr(Request.fields, "func", fields)


def keep_the_budget_that_held_on_arrival(patch):
    patch.setattr(Hold, "renew", lambda *_: asyncio.sleep(0))


def take_a_token_before_the_check(patch):
    admit = Pipeline._admit

    async def queue_and_admit(self, job):
        turn = Turn(job.context.route.host, job.channel, job.operation, job.context.progress)
        if job.operation.request_class.changes_state and not turn._pause_left():
            limit = job.context.route.settings.rate_limit
            turn.key.account.limiter.queueing.take(limit)
        return await admit(self, job)

    patch.setattr(Pipeline, "_admit", queue_and_admit)


def wait_for_any_record(patch):
    on_written = AuditLog._on_written

    def wake_all(self, result):
        if not result[1]:
            self._waiting = type(self._waiting)((0, done) for _, done in self._waiting)
        on_written(self, result)

    patch.setattr(AuditLog, "_on_written", wake_all)


def let_when_halted_pass_a_failed_store(patch):
    reserve = Hold.reserve

    async def reserve_or_not(self, permit):
        try:
            return await reserve(self, permit)
        except Failure as failure:
            if not permit.passes_halt or failure.error is not Error.STATE_UNAVAILABLE:
                raise

    patch.setattr(Hold, "reserve", reserve_or_not)


def expire_a_key_that_is_under_way(patch):
    patch.setattr(sqlite_tables, "_FIND", sqlite_tables._FIND.replace(" OR is_under_way", ""))


def take_an_empty_store_for_a_resume(patch):
    patch.setattr(halts, "_loss_between", lambda *_: None)


def let_a_wide_guard_catch_cancels(patch):
    patch.setattr("proxy.access.guards._rules_for", lambda guard, _: guard.match)


@pytest.mark.parametrize(
    ("fault", "symptom"),
    [
        (refuse_before_looking_for_the_original, "told not_sent of a filled order"),
        (read_no_form_without_its_label, "filled twice|told not_sent of a filled"),
        (keep_the_budget_that_held_on_arrival, "the budget was passed"),
        (take_a_token_before_the_check, "used up the rate limit"),
        (wait_for_any_record, "left before its record"),
        (
            let_when_halted_pass_a_failed_store,
            "filled twice|budget was passed|not_sent of a filled",
        ),
        (expire_a_key_that_is_under_way, "filled twice|told not_sent of a filled"),
        (take_an_empty_store_for_a_resume, "passed the halt"),
        (let_a_wide_guard_catch_cancels, "blocked the way out"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_fault_is_caught(monkeypatch, fault, symptom):
    fault(monkeypatch)
    with pytest.raises(Broken, match=rf"^seed \d+: .*({symptom})"):
        for seed in range(40):
            simulate(seed)
