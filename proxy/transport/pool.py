"""An upstream's connections: a bounded number in use, and some kept warm."""

import asyncio
import re
import time
from collections import deque
from contextlib import suppress

from proxy.config.endpoint import Endpoint
from proxy.diagnostics import log
from proxy.errors import Error, Failure
from proxy.transport.backoff import backoff
from proxy.transport.connection import Connection
from proxy.transport.dialer import dial
from proxy.transport.semaphore import FairSemaphore
from proxy.transport.streams import Outbox

_SHORT_LIVED = 0.5  # a warm connection that is closed this soon counts as a failure to connect
_RECONNECT = 0.25, 30.0
_SPARE = 2  # connections beyond the limit, so that orders that hang cannot hold up a cancel


def shape(endpoint: Endpoint) -> object:
    """The settings that a pool depends on: while they stay the same, it outlives a reload."""
    settings = {name: getattr(endpoint, name) for name in Endpoint.model_fields}
    return settings | {"url": endpoint.url.origin()}


class Pool:
    def __init__(self, name: str, endpoint: Endpoint) -> None:
        self.name = name
        self.is_reachable: bool | None = None  # by the last try to connect
        self._settings = endpoint
        self._max_idle = endpoint.timeouts.idle
        self._places = FairSemaphore(
            endpoint.max_connections, f"every connection to {name} stayed busy", _SPARE
        )
        self._idle: deque[Connection] = deque()
        self._lifetime = endpoint.timeouts.lifetime
        self._outbox = Outbox()
        self._busy = 0
        self._retired = False
        self._changed = asyncio.Event()
        self._keeper: asyncio.Task[None] | None = None

    async def take(self, is_urgent: bool = False) -> Connection:
        """A connection that is usable until the next await."""
        await self._places.acquire(self._settings.timeouts.response, is_urgent)
        self._busy += 1
        try:
            return self._newest_idle() or await self._dial()
        except BaseException:
            self.free_place()
            raise

    def give_back(self, connection: Connection) -> None:
        self._keep(connection)
        self.free_place()

    def discard(self, connection: Connection) -> None:
        connection.close()
        self.free_place()

    def free_place(self) -> None:
        self._busy -= 1
        self._places.release()

    def obey_keep_alive(self, header: str) -> None:
        """An order sent just as the upstream closes would be `unknown`, so we close first."""
        if match := re.search(r"timeout *= *\"?([0-9]{1,9})", header, re.IGNORECASE):
            seconds = int(match[1])
            limit = min(self._settings.timeouts.idle, max(seconds - 1, seconds / 2, 0.1))
            if limit != self._max_idle:
                self._max_idle = limit
                self._changed.set()

    def keep_warm(self) -> None:
        self._keeper = self._keeper or asyncio.create_task(self._keep_warm())

    def retire(self) -> None:
        """Requests that still hold this pool can use it, but it keeps nothing."""
        self._retired = True
        if self._keeper:
            self._keeper.cancel()
        while self._idle:
            self._idle.pop().close()

    def _keep(self, connection: Connection) -> None:
        if connection.is_usable and not self._retired:
            connection.used_at = time.monotonic()
            self._idle.append(connection)
        else:
            connection.close()

    def _newest_idle(self) -> Connection | None:
        while self._idle:
            connection = self._idle.pop()
            if connection.is_usable and self._wear(connection) < 1:
                return connection
            connection.close()
        return None

    def _wear(self, connection: Connection) -> float:
        """How much of its time is used up, by whichever limit is nearer."""
        now = time.monotonic()
        idle, age = now - connection.used_at, now - connection.opened_at
        return max(idle / self._max_idle, age / self._lifetime)

    async def _dial(self) -> Connection:
        try:
            connection = await dial(self.name, self._settings)
            if not connection.is_usable:
                connection.close()
                raise Failure(Error.UPSTREAM_UNREACHABLE, f"{self.name} closed a new connection")
        except Failure:
            self.is_reachable = False
            raise
        self.is_reachable = True
        connection.on_close, connection.outbox = self._changed.set, self._outbox
        return connection

    async def _keep_warm(self) -> None:
        failures, opened_at = 0, 0.0
        while True:
            self._changed.clear()
            if self._warm_count() >= self._settings.warm_connections:
                with suppress(TimeoutError):
                    async with asyncio.timeout(min(self._max_idle, self._lifetime) / 10):
                        await self._changed.wait()
                continue
            failures = failures + 1 if time.monotonic() - opened_at < _SHORT_LIVED else 0
            if failures:
                await asyncio.sleep(backoff(failures, *_RECONNECT))
            try:
                for _ in range(self._settings.warm_connections - self._warm_count()):
                    self._keep(await self._dial())
            except Failure as failure:
                if not failures:
                    text = "cannot keep a connection warm: {reason}"
                    log.warning(
                        "warming_failed", text=text, upstream=self.name, reason=failure.message
                    )
            opened_at = time.monotonic()

    def _warm_count(self) -> int:
        """Closes what has expired. One that soon will is not counted, so it is replaced first."""
        for connection in list(self._idle):
            if not connection.is_usable or self._wear(connection) >= 1:
                self._idle.remove(connection)
                connection.close()
        return self._busy + sum(self._wear(connection) < 0.8 for connection in self._idle)
