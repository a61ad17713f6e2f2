"""An upstream's connections: a bounded number in use, and some kept warm.

Idle connections stay here and not in aiohttp's connector, which can say neither how many it has
nor how old they are, and which lets a newcomer overtake those who wait.
"""

import asyncio
import time
from collections import deque
from contextlib import suppress

from proxy.config import upstream as settings
from proxy.diagnostics import log
from proxy.errors import Error, Failure
from proxy.upstream.gate import Gate
from proxy.upstream.retry import backoff
from proxy.upstream.wire import Dialer, Wire

_SHORT_LIVED = 0.5  # a warm connection that is closed this soon counts as a failure to connect
_RECONNECT = 0.25, 30.0


def shape(upstream: settings.Upstream) -> object:
    """The settings that a pool depends on: while they stay the same, it outlives a reload."""
    u = upstream
    return u.url.origin(), u.via, u.tls, u.timeouts, u.max_connections, u.warm_connections


class Pool:
    def __init__(self, name: str, upstream: settings.Upstream, dialer: Dialer) -> None:
        self._name = name
        self._settings = upstream
        self._dialer = dialer
        self._gate = Gate(upstream.max_connections, f"every connection to {name} stayed busy")
        self._idle: deque[tuple[Wire, float]] = deque()  # with when each was last used
        self._busy = 0
        self._retired = False
        self._lost_one = asyncio.Event()
        self._keeper: asyncio.Task[None] | None = None

    async def take(self) -> Wire:
        """A connection that is usable until the next await."""
        await self._gate.enter(self._settings.timeouts.response)
        self._busy += 1
        try:
            return self._newest_idle() or await self._dial()
        except BaseException:
            self.free_place()
            raise

    def give_back(self, wire: Wire) -> None:
        self._keep(wire)
        self.free_place()

    def discard(self, wire: Wire) -> None:
        wire.close()
        self.free_place()

    def free_place(self) -> None:
        self._busy -= 1
        self._gate.leave()

    def keep_warm(self) -> None:
        self._keeper = self._keeper or asyncio.create_task(self._tend())

    def retire(self) -> None:
        """Requests that still hold this pool can use it, but it keeps nothing."""
        self._retired = True
        if self._keeper:
            self._keeper.cancel()
        while self._idle:
            self._idle.pop()[0].close()

    def _keep(self, wire: Wire) -> None:
        if wire.is_usable and not self._retired:
            self._idle.append((wire, time.monotonic()))
        else:
            wire.close()

    def _newest_idle(self) -> Wire | None:
        oldest_allowed = time.monotonic() - self._settings.timeouts.idle
        while self._idle:
            wire, last_used = self._idle.pop()
            if wire.is_usable and last_used >= oldest_allowed:
                return wire
            wire.close()
        return None

    async def _dial(self) -> Wire:
        wire = await self._dialer.dial(self._name, self._settings)
        if not wire.is_usable:
            wire.close()
            raise Failure(Error.UPSTREAM_UNREACHABLE, f"{self._name} closed a new connection")
        wire.on_close(self._lost_one.set)
        return wire

    async def _tend(self) -> None:
        failures, opened_at = 0, 0.0
        while True:
            self._lost_one.clear()
            if self._warm_count() >= self._settings.warm_connections:
                with suppress(TimeoutError):
                    async with asyncio.timeout(self._settings.timeouts.idle / 10):
                        await self._lost_one.wait()
                continue
            failures = failures + 1 if time.monotonic() - opened_at < _SHORT_LIVED else 0
            if failures:
                await asyncio.sleep(backoff(failures, *_RECONNECT))
            try:
                for _ in range(self._settings.warm_connections - self._warm_count()):
                    self._keep(await self._dial())
            except Failure as failure:
                if not failures:
                    log.warning(f"cannot keep a connection warm: {failure.message}")
            opened_at = time.monotonic()

    def _warm_count(self) -> int:
        """Closes what has expired. One that soon will is not counted, so it is replaced first."""
        now, lifetime = time.monotonic(), self._settings.timeouts.idle
        for wire, last_used in list(self._idle):
            if not wire.is_usable or now - last_used > lifetime:
                self._idle.remove((wire, last_used))
                wire.close()
        return self._busy + sum(now - last_used < 0.8 * lifetime for _, last_used in self._idle)
