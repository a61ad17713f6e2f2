"""The steps that use the state store: claim before an order leaves, settle when it has ended."""

import asyncio
import itertools
import secrets
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from proxy.access.guards import Refused, Spending
from proxy.access.idempotency import IdempotencyKeys, scoped
from proxy.audit.log import AuditLog
from proxy.config.model import Config
from proxy.config.orders import Budget, Guard
from proxy.errors import Error, Failure, Outcome
from proxy.server.inbound import Admitted, Inbound
from proxy.state.halts import Halts, halted, unavailable
from proxy.state.store import (
    Claim,
    Debit,
    Entry,
    Halted,
    Objection,
    OverBudget,
    Settlement,
    Store,
    Unavailable,
    from_units,
    to_units,
)
from proxy.syntax.values import show_duration

_LOOK_AGAIN = 0.005, 0.1  # for a first request's answer: at first, and at the longest
_RETRIES = 60
_GATHER = 0.005  # answers that end within this time are stored together


class Held(NamedTuple):
    """A claim that was granted."""

    claim: Claim
    keep_answer: float


class BudgetUse(NamedTuple):
    upstream: str
    guard: str
    used: Decimal
    budget: Budget


def budget_name(upstream: str, guard: Guard) -> str:
    """Amounts of other fields are another budget."""
    return "\t".join([upstream, guard.name, *(guard.budget.sum if guard.budget else ())])


class Claims:
    def __init__(self, store: Store, audit: AuditLog) -> None:
        self.store = store
        self.halts = Halts(store, lambda: self._owner if self._open else None, audit.write)
        self._owner = secrets.token_hex(8)
        self._numbers = itertools.count()
        self._open = 0
        self._ended: list[Settlement] = []
        self._settling: set[asyncio.Task[None]] = set()

    async def claim(
        self,
        inbound: Inbound,
        admitted: Admitted,
        identity: IdempotencyKeys | None,
        spending: Sequence[Spending],
    ) -> Held | Entry | None:
        """An `Entry` for a repeat. None for a cancel that passes a failing store."""
        claim = self._new_claim(inbound, admitted, identity, spending)
        try:
            while isinstance(objection := await self._ask(claim), Entry):
                if entry := await self._await_first(objection, claim, inbound, admitted):
                    return entry
        except Unavailable as error:
            if claim.passes_halt:
                return None
            raise unavailable(error) from None
        if isinstance(objection, Halted):
            raise halted(claim.upstream, objection.reason)
        if isinstance(objection, OverBudget):
            guard, budget, _ = spending[objection.debit]
            if budget.halt:
                await self.halts.refresh()
            raise Refused(Error.OVER_BUDGET, guard, f"this would pass its {_describe(guard)}")
        self._open += 1
        return Held(claim, identity.keep_response if identity else 0.0)

    async def settle(self, held: Held, inbound: Inbound) -> None:
        """Only giving back is waited for, so that the caller's next order finds the budget."""
        claim, progress = held.claim, inbound.progress
        is_refused = progress.outcome is Outcome.ANSWERED and progress.refusal
        self._open -= 1
        if progress.outcome is Outcome.NOT_SENT or is_refused:
            await asyncio.wait([self._persist(partial(self.store.release, claim))], timeout=0.5)
        elif claim.key:
            is_cut_off = progress.outcome is Outcome.ANSWERED and not inbound.is_relayed
            outcome = Outcome.CUT_SHORT if is_cut_off else progress.outcome
            keep = held.keep_answer if outcome is Outcome.ANSWERED else claim.keep
            if not self._ended:
                asyncio.get_running_loop().call_later(_GATHER, self._settle_ended)
            self._ended.append(Settlement(claim, outcome, inbound.kept, keep))

    async def budgets(self, config: Config) -> list[BudgetUse]:
        """Empty while the store fails."""
        found = []
        with suppress(Unavailable):
            for name, upstream in config.upstreams.items() if not self.halts.problem else ():
                for guard in upstream.guards:
                    if guard.budget:
                        used = from_units(await self.store.spent(budget_name(name, guard)))
                        found.append(BudgetUse(name, guard.name, used, guard.budget))
        return found

    async def close(self) -> None:
        self._settle_ended()
        if self._settling:
            await asyncio.wait(self._settling, timeout=2)
        for task in self._settling:
            task.cancel()
        await self.store.close()

    def _new_claim(
        self,
        inbound: Inbound,
        admitted: Admitted,
        identity: IdempotencyKeys | None,
        spending: Sequence[Spending],
    ) -> Claim:
        upstream, record = admitted.route.upstream, inbound.record
        token = f"{self._owner}-{next(self._numbers):x}"
        debits = [_debit(upstream.name, each) for each in spending]
        claim = Claim(
            token,
            self._owner,
            upstream.name,
            record.request_id,
            debits=debits,
            passes_halt=admitted.purpose.passes_halt,
        )
        if identity and (settings := upstream.settings.idempotency):
            key = scoped(upstream.name, record.caller or "", identity.keys[0])
            claim = claim._replace(key=key, fingerprint=identity.fingerprint, keep=settings.keep)
        return claim

    async def _ask(self, claim: Claim) -> Objection | None:
        if self.halts.problem:
            raise Unavailable(self.halts.problem)
        try:
            return await self.store.claim(claim)
        except BaseException:  # it may have been granted all the same
            self._persist(partial(self.store.release, claim))
            raise

    async def _await_first(
        self, entry: Entry, claim: Claim, inbound: Inbound, admitted: Admitted
    ) -> Entry | None:
        """The first request's entry once it has ended; None if it has freed the key."""
        if entry.fingerprint != claim.fingerprint:
            message = "this idempotency key was used with another method, target or body"
            raise Failure(Error.IDEMPOTENCY_KEY_REUSED, message)
        settings, (pause, longest) = admitted.route.settings, _LOOK_AGAIN
        deadline = time.monotonic() + 2 * settings.timeouts.response
        # Whatever stops this wait, the caller must not be told that its order was not sent.
        inbound.progress.outcome = Outcome.UNKNOWN
        found: Entry | None = entry
        while found and found.outcome is None and found.fingerprint == claim.fingerprint:
            if time.monotonic() > deadline or inbound.reply.caller_may_have_left:
                return found._replace(outcome=Outcome.UNKNOWN)
            await asyncio.sleep(pause := min(2 * pause, longest))
            found = await self.store.find(claim.key)
        inbound.progress.outcome = Outcome.NOT_SENT
        return found if found and found.fingerprint == claim.fingerprint else None

    def _settle_ended(self) -> None:
        if self._ended:
            self._persist(partial(self.store.settle, self._ended))
            self._ended = []

    def _persist(self, step: Callable[[], Awaitable[None]]) -> asyncio.Task[None]:
        """If it never gets through, the key stays pinned and the budget spent, which is safe."""

        async def keep_trying() -> None:
            for _ in range(_RETRIES):
                try:
                    return await step()
                except Unavailable:
                    await asyncio.sleep(1)
            return None

        task = asyncio.create_task(keep_trying())
        self._settling.add(task)
        task.add_done_callback(self._settling.discard)
        return task


def _debit(upstream: str, spending: Spending) -> Debit:
    guard, budget, amount = spending
    limit = to_units(budget.max)
    units = to_units(amount) if amount <= budget.max else limit + 1
    reason = f"guard {guard.name} reached its {_describe(guard)}" if budget.halt else ""
    return Debit(budget_name(upstream, guard), units, limit, budget.per, reason)


def _describe(guard: Guard) -> str:
    assert guard.budget is not None
    what = " times ".join(guard.budget.sum) or "requests"
    return f"budget for {what}, {guard.budget.max:f} in {show_duration(guard.budget.per)}"
