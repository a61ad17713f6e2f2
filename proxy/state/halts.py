"""What a running proxy knows of halts, and what it tells the halt command.

It signs orders only on knowledge that is younger than `LEASE`, and the halt command waits that
long. So no order is signed after the command has returned, and none has to ask the store.

With each poll it reports which halts it has seen, and puts the operators' acts on record. If the
store turns out to be empty or older than it was, the proxy writes its halts back.
"""

import asyncio
import json
import time
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from proxy.diagnostics import log
from proxy.errors import Error, Failure, StartError
from proxy.state.store import (
    EVERY_UPSTREAM,
    Halt,
    Heartbeat,
    NewerFormat,
    Poll,
    Store,
    Unavailable,
    halt_for,
)

LEASE = 1.0
POLL = 0.25


def unavailable(reason: object) -> Failure:
    return Failure(Error.STATE_UNAVAILABLE, f"the state store fails: {reason}")


def halted(upstream: str, halt: Halt) -> Failure:
    but = ", unless they are reduce-only" if halt.is_reduce_only else ""
    return Failure(Error.HALTED, f"orders to {upstream} are halted{but}: {halt.reason}")


def halt_fields(upstream: str, halt: Halt) -> dict[str, object]:
    """For the records `halted` and `resumed`."""
    fields: dict[str, object] = {"upstream": upstream} if upstream else {}
    return fields | {"reason": halt.reason} | ({"reduce_only": True} if halt.is_reduce_only else {})


class Report(NamedTuple):
    """What a running proxy says of itself in the store."""

    upstreams: list[str]
    halts: dict[str, str]  # as they are stored

    @classmethod
    def parse(cls, text: str) -> "Report":
        return cls(*json.loads(text)[:2])


class Halts:
    def __init__(
        self, store: Store, owner: str, record: Callable[[str, Mapping[str, object]], None]
    ) -> None:
        self.problem: str | None = None
        self.upstreams: Collection[str] = ()
        self._store = store
        self._owner = owner
        self._record = record
        self._halts: dict[str, Halt] = {}
        self._last: Poll | None = None
        self._known_at = -LEASE
        self._polling = asyncio.Lock()

    def halt_for(self, upstream: str) -> Halt | None:
        return halt_for(self._halts, upstream) if self._halts else None

    @property
    def is_fresh(self) -> bool:
        return time.monotonic() - self._known_at < LEASE

    def require_running(self, upstream: str, is_reduce_only: Callable[[], bool]) -> None:
        halt = self.halt_for(upstream)
        if halt and not (halt.is_reduce_only and is_reduce_only()):
            raise halted(upstream, halt)
        if not self.is_fresh:
            raise unavailable(self.problem or "it is too slow")

    async def start(self) -> None:
        """A store that is only out of reach does not stop the start: reads can be served."""
        if isinstance(error := await self.refresh(), NewerFormat):
            raise StartError(f"cannot use the state store: {error}")

    async def follow(self) -> None:
        while True:
            await asyncio.sleep(POLL)
            await self.refresh()

    async def refresh(self) -> Unavailable | None:
        """Those who wait for a poll that began after they asked share its result."""
        wanted_at = time.monotonic()
        async with self._polling:
            if self._known_at > wanted_at:
                return None
            try:
                await self._poll()
            except Unavailable as error:
                if not self.problem:
                    text = "the state store fails ({reason}); only reads and cancels pass"
                    log.error("state_unavailable", text=text, reason=str(error))
                self.problem = str(error)
                return error
        if self.problem:
            log.info("state_available", text="the state store works again")
        self.problem = None
        return None

    async def _poll(self) -> None:
        asked_at, last = time.monotonic(), self._last
        poll = await self._store.poll(self._heartbeat(last.last_act if last else None))
        while last and (loss := _loss_between(last, poll)):
            await self._store.restore_halts(self._halts)
            self._tell_of_loss(loss)
            is_same_store = poll.store_id == last.store_id
            last = poll._replace(last_act=poll.last_act if is_same_store else 0)
            poll = await self._store.poll(self._heartbeat(last.last_act))
        if last is None and poll.is_new:
            self._record("state_new", {})
            text = "the state store is new: it holds no idempotency keys, budgets or halts yet"
            log.warning("state_new", text=text)
        before, self._halts = self._halts, poll.halts
        self._last, self._known_at = poll, asked_at
        self._tell_of_changes(before, poll)

    def _heartbeat(self, recorded: int | None) -> Heartbeat:
        seen = {upstream: halt.stored for upstream, halt in self._halts.items()}
        return Heartbeat(self._owner, json.dumps(Report(list(self.upstreams), seen)), recorded)

    def _tell_of_loss(self, loss: str) -> None:
        self._record("state_lost", {"reason": loss})
        text = "{reason}: idempotency keys and budgets are lost, and any halt is kept"
        log.error("state_lost", text=text, reason=loss)

    def _tell_of_changes(self, before: dict[str, Halt], poll: Poll) -> None:
        """An operator's act names the user. A budget's halt shows only as a difference."""
        acts = [(event, dict(fields)) for event, fields in poll.acts if event]
        told = {(event, fields.get("upstream", EVERY_UPSTREAM)) for event, fields in acts}
        changes = [("resumed", name, before[name]) for name in before.keys() - poll.halts.keys()]
        changes += [("halted", *each) for each in poll.halts.items() - before.items()]
        acts += [(e, halt_fields(name, halt)) for e, name, halt in changes if (e, name) not in told]
        for event, fields in acts:
            self._record(event, fields)
            if event in ("halted", "resumed"):
                but = ", unless they are reduce-only" if fields.get("reduce_only") else ""
                news = f"halted{but}: {{reason}}" if event == "halted" else "resumed"
                text = "orders to {upstream} are " + news
                upstream = fields.get("upstream", "every upstream")
                log.warning(event, text=text, upstream=upstream, reason=fields.get("reason"))


def _loss_between(earlier: Poll, later: Poll) -> str | None:
    if later.store_id != earlier.store_id:
        return "the state store was emptied or replaced"
    if later.last_act < earlier.last_act:
        return "the state store went back to an earlier state"
    return None
