"""This process's use of the state store: who it is there, and the writes that nobody waits for."""

import asyncio
import itertools
import secrets
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from decimal import Decimal
from functools import partial

from proxy.audit.log import AuditLog
from proxy.config.model import Config
from proxy.delivery.host import Host
from proxy.delivery.pauses import Scope
from proxy.pipeline.check import Allowance, allowances
from proxy.state.halts import Halts
from proxy.state.store import Commit, Reservation, Store, Unavailable, from_units

_RETRIES = 60
_GATHER = 0.005  # requests that end within this time are committed together
_WORTH_REMEMBERING = 2.0  # a shorter pause is over before a restart is


class State:
    def __init__(self, store: Store, audit: AuditLog) -> None:
        self.store = store
        self.owner = secrets.token_hex(8)
        self.halts = Halts(store, self.owner, audit.write)
        self._numbers = itertools.count()
        self._commits: list[Commit] = []
        self._tasks: set[asyncio.Task[None]] = set()
        self._following: asyncio.Task[None] | None = None

    async def start(self, hosts: Iterable[Host]) -> None:
        await self.halts.start()
        self._following = asyncio.create_task(self.halts.follow())
        with suppress(Unavailable):
            pauses = {} if self.halts.problem else await self.store.pauses()
            for host, (name, seconds) in itertools.product(hosts, pauses.items()):
                if name.startswith(start := f"{host.path_out}\t"):
                    host.state.pauses.begin(Scope.parse(name.removeprefix(start)), seconds)

    def new_token(self) -> str:
        return f"{self.owner}-{next(self._numbers):x}"

    def commit(self, commit: Commit) -> None:
        if not self._commits:
            asyncio.get_running_loop().call_later(_GATHER, self._write_commits)
        self._commits.append(commit)

    def release(self, reservation: Reservation) -> asyncio.Task[None]:
        return self._keep_trying(partial(self.store.release, reservation))

    def remember_pause(self, host: Host, scope: Scope, seconds: float) -> None:
        if seconds >= _WORTH_REMEMBERING:
            name = f"{host.path_out}\t{scope.stored}"
            self._keep_trying(partial(self.store.set_pause, name, seconds), tries=1)

    async def budgets(self, config: Config) -> list[tuple[Allowance, Decimal]]:
        """Each with what has been spent of it. Empty while the store fails."""
        with suppress(Unavailable):
            if not self.halts.problem:
                spent = self.store.spent
                return [(each, from_units(await spent(each.name))) for each in allowances(config)]
        return []

    async def close(self) -> None:
        self._write_commits()
        if self._following:
            self._following.cancel()
            self._keep_trying(self._sign_off, tries=1)
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=2)
        for task in self._tasks:
            task.cancel()
        await self.store.close()

    async def _sign_off(self) -> None:
        if not self.halts.problem:
            await self.halts.refresh()  # which tells the store what is on record
            await self.store.sign_off(self.owner)

    def _write_commits(self) -> None:
        if self._commits:
            self._keep_trying(partial(self.store.commit, self._commits))
            self._commits = []

    def _keep_trying(
        self, step: Callable[[], Awaitable[None]], tries: int = _RETRIES
    ) -> asyncio.Task[None]:
        """If it never gets through, the key stays taken and the budget spent, which is safe."""

        async def keep_trying() -> None:
            for tries_left in reversed(range(tries)):
                with suppress(Unavailable):
                    return await step()
                await asyncio.sleep(1 if tries_left else 0)
            return None

        task = asyncio.create_task(keep_trying())
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task
