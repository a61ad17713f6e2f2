"""One request's hold on its idempotency keys and budgets: reserve, then commit or release.

Until the store has been asked, a keyed request may be the duplicate of one that was sent. So its
outcome is `unknown` until then, whatever stops it.
"""

import asyncio
import time
from collections.abc import Callable
from decimal import Decimal

from proxy.access.idempotency import IdempotencyKeys, came_another_way, scoped
from proxy.errors import Error, Failure, Outcome
from proxy.message.operation import Operation
from proxy.pipeline.check import Allowance, Permit
from proxy.pipeline.context import RequestContext
from proxy.pipeline.state import State
from proxy.risk.valuation import show_amount
from proxy.state.halts import halted, unavailable
from proxy.state.store import (
    Commit,
    Debit,
    Halt,
    IdempotencyRecord,
    OverBudget,
    Reservation,
    Unavailable,
    to_units,
)

_LOOK_AGAIN = 0.005, 0.1  # for the original's response: at first, and at the longest


class Hold:
    def __init__(
        self,
        state: State,
        operation: Operation,
        context: RequestContext,
        keys: IdempotencyKeys | None,
        is_reduce_only: Callable[[], bool],
    ) -> None:
        self._state = state
        self._operation = operation
        self._context = context
        self._keys = keys
        self._is_reduce_only = is_reduce_only
        self._hashes = (
            [scoped(operation.upstream, operation.caller, k) for k in keys.keys] if keys else []
        )
        self._with_keys: Reservation | None = None
        self._with_debits: Reservation | None = None  # the same one, until the debits are renewed
        if keys:
            context.progress.outcome = Outcome.UNKNOWN

    async def find_original(self) -> IdempotencyRecord | None:
        """For a request that is about to be refused."""
        if not self._keys:
            return None
        try:
            self._require_store()
            return await self._await_original(await self._state.store.find(self._hashes))
        except Unavailable as error:
            raise unavailable(error) from None

    async def reserve(self, permit: Permit) -> IdempotencyRecord | None:
        """Takes the keys and the budgets, unless the request is a duplicate."""
        if not self._keys and not permit.spending:
            return None
        try:
            while found := await self._reserve(permit, with_keys=True):
                if original := await self._await_original(found):
                    return original
                self._context.progress.outcome = Outcome.UNKNOWN
        except Unavailable as error:
            raise unavailable(error) from None
        return None

    async def renew(self, permit: Permit) -> None:
        """Debits the budgets anew, so that they count from now and under the limits of now."""
        if self._context.progress.may_have_run:
            return
        try:
            if old := self._with_debits:
                self._require_store()
                await self._state.store.release(old._replace(keys=()))
                self._with_debits = None
            if permit.spending:
                await self._reserve(permit, with_keys=False)
        except Unavailable as error:
            raise unavailable(error) from None

    async def end(self) -> None:
        """Only a release is waited for, so that the caller's next order finds the budget."""
        progress, with_keys = self._context.progress, self._with_keys
        if progress.was_not_carried_out:
            held = {each.token: each for each in (with_keys, self._with_debits) if each}
            if held:
                await asyncio.wait(map(self._state.release, held.values()), timeout=0.5)
        elif with_keys and self._keys:
            outcome, stored = progress.outcome, self._context.stored_response
            is_answered = outcome is Outcome.ANSWERED
            keep = self._keys.keep_response if is_answered else with_keys.keep
            self._state.commit(Commit(with_keys, outcome, stored, keep))

    async def _reserve(self, permit: Permit, with_keys: bool) -> IdempotencyRecord | None:
        state, operation, keys = self._state, self._operation, self._keys if with_keys else None
        settings = self._context.route.settings.idempotency
        reservation = Reservation(
            state.new_token(),
            state.owner,
            operation.upstream,
            self._context.record.request_id,
            self._hashes if keys else (),
            keys.fingerprint if keys else b"",
            settings.keep if settings else 0.0,
            [_debit(*each) for each in permit.spending],
            permit.passes_halt,
            self._is_reduce_only(),
        )
        self._require_store()
        try:
            conflict = await state.store.reserve(reservation)
        except BaseException:  # it may have been granted all the same
            state.release(reservation)
            raise
        if isinstance(conflict, IdempotencyRecord):
            return conflict
        if keys:
            self._context.progress.outcome = Outcome.NOT_SENT
        if isinstance(conflict, Halt):
            raise halted(operation.upstream, conflict)
        if isinstance(conflict, OverBudget):
            allowance, amount = permit.spending[conflict.debit]
            if allowance.halts:
                await state.halts.refresh()
            raise _over_budget(allowance, amount)
        self._with_keys = reservation if keys else self._with_keys
        self._with_debits = reservation if reservation.debits else None
        return None

    async def _await_original(self, found: IdempotencyRecord | None) -> IdempotencyRecord | None:
        """The original's record once it has ended. None if there is none, or it freed the key."""
        assert self._keys is not None
        context, fingerprint, (pause, longest) = self._context, self._keys.fingerprint, _LOOK_AGAIN
        deadline = time.monotonic() + 2 * context.route.settings.timeouts.response
        while found:
            if came_another_way(found.fingerprint, fingerprint):
                return found._replace(outcome=found.outcome or Outcome.UNKNOWN, response=b"")
            if found.fingerprint != fingerprint:
                context.progress.outcome = Outcome.NOT_SENT
                message = (
                    f"request {found.request_id} ({found.outcome or 'under way'}) used this "
                    "idempotency key with another method, target or body"
                )
                raise Failure(Error.IDEMPOTENCY_KEY_REUSED, message)
            if found.outcome is not None:
                return found
            if time.monotonic() > deadline or context.responder.caller_may_have_left:
                return found._replace(outcome=Outcome.UNKNOWN)
            context.responder.let_others_pass()
            await asyncio.sleep(pause := min(2 * pause, longest))
            found = await self._state.store.find(self._hashes)
        context.progress.outcome = Outcome.NOT_SENT
        return None

    def _require_store(self) -> None:
        if self._state.halts.problem:
            raise Unavailable(self._state.halts.problem)


def _debit(allowance: Allowance, amount: Decimal) -> Debit:
    limit = to_units(allowance.max)
    units = to_units(amount) if amount <= allowance.max else limit + 1
    return Debit(allowance.name, units, limit, allowance.per + allowance.slack, allowance.halts)


def _over_budget(allowance: Allowance, amount: Decimal) -> Failure:
    if allowance.upstream:
        message = f"guard {allowance.guard}: this would pass its {allowance.description}"
    else:
        message = f"risk: this order's {show_amount(amount)} would pass {allowance.description}"
    return Failure(Error.OVER_BUDGET, message, guard=allowance.guard)
