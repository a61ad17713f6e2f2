"""Keeps short-lived credentials fresh, so that no request waits for them needlessly."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import NamedTuple

from proxy.diagnostics import Throttle, log
from proxy.errors import Error, Failure
from proxy.transport.backoff import backoff

_RENEW_AT, _USE_UNTIL = 0.6, 0.9  # shares of a lifetime, which may be only seconds
_REST = 0.5  # after a failure, before a request may ask again
_LONGEST_WAIT = 600.0
_TRUST_NEW_FOR = 30.0

Credentials = dict[str, str | None]  # by the name of a key's setting


class Fetched(NamedTuple):
    credentials: Credentials
    lifetime: float = math.inf
    look_again: float = math.inf  # sooner than the lifetime asks


class NoCredentials(Failure):
    def __init__(self, why: str, is_refusal: bool = False, wait: float = 0.0) -> None:
        super().__init__(Error.CREDENTIALS_UNAVAILABLE, why)
        self.is_refusal = is_refusal  # the source does not know the key
        self.wait = wait  # as its Retry-After asks


class Renewal:
    def __init__(self, upstream: str, fetch: Callable[[], Awaitable[Fetched]]) -> None:
        self.credentials: Credentials = {}
        self._upstream = upstream
        self._fetch = fetch
        self._good_until = self._due = self._ask_again_at = self._dropped_at = -math.inf
        self._failure: NoCredentials | None = None
        self._failures = 0
        self._fetching: asyncio.Task[None] | None = None
        self._keeper: asyncio.Task[None] | None = None
        self._changed = asyncio.Event()
        self._warnings = Throttle()

    @property
    def is_ready(self) -> bool:
        return time.monotonic() < self._good_until

    async def ensure(self) -> None:
        if not self.is_ready and time.monotonic() > self._ask_again_at:
            await self._renew()
        if not self.is_ready and self._failure:
            raise NoCredentials(self._failure.message, self._failure.is_refusal)

    def drop(self, refused: Credentials) -> bool:
        """Says whether other credentials than those can be tried.

        If those were fetched because of a refusal a moment ago, the route is at fault, not they.
        """
        if refused is self.credentials and self.is_ready:
            if time.monotonic() - self._dropped_at < _TRUST_NEW_FOR:
                return False
            self._good_until = self._due = -math.inf
            self._dropped_at = time.monotonic()
            self._changed.set()
        return True

    def keep_fresh(self) -> None:
        self._keeper = self._keeper or asyncio.create_task(self._tend())

    def retire(self) -> None:
        if self._keeper:
            self._keeper.cancel()

    async def _tend(self) -> None:
        while True:
            self._changed.clear()
            if (wait := self._due - time.monotonic()) <= 0:
                await self._renew()
                continue
            with suppress(TimeoutError):
                async with asyncio.timeout(min(wait, 86400)):
                    await self._changed.wait()

    async def _renew(self) -> None:
        """All who ask meanwhile share one fetch, and none can cancel it for the others."""
        if self._fetching is None or self._fetching.done():
            self._fetching = asyncio.create_task(self._fetch_once())
        await asyncio.shield(self._fetching)

    async def _fetch_once(self) -> None:
        began = time.monotonic()
        try:
            credentials, lifetime, look_again = await self._fetch()
            if time.monotonic() >= began + lifetime * _USE_UNTIL:
                raise NoCredentials("the credentials had expired when they came")
        except NoCredentials as failure:
            self._note_failure(failure)
        else:
            self.credentials, self._failure, self._failures = credentials, None, 0
            self._good_until = began + lifetime * _USE_UNTIL
            self._due = began + min(lifetime * _RENEW_AT, look_again)
        self._changed.set()

    def _note_failure(self, failure: NoCredentials) -> None:
        now, asked = time.monotonic(), min(failure.wait, _LONGEST_WAIT)
        self._failure, self._ask_again_at = failure, now + max(_REST, asked)
        self._failures += 1
        self._due = now + max(backoff(self._failures, 0.25, 30.0), asked)
        if self._warnings.allows():
            text = "cannot renew the credentials for {upstream}: {reason}"
            log.warning(
                "renewal_failed", text=text, upstream=self._upstream, reason=failure.message
            )
