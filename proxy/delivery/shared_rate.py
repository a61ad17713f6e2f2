"""One rate budget for all sidecars that share a key, kept in Redis.

It comes on top of the local limit, so losing Redis needs no other path: it just stops asking.
"""

import asyncio
import time

from proxy.config.secret import Secret
from proxy.config.upstream import RateLimit
from proxy.diagnostics import log
from proxy.state.redis_link import RedisLink
from proxy.state.store import Unavailable

PATIENCE = 0.25
RETRY_AFTER = 2.0

# The generic cell rate algorithm, on Redis's clock. The one stored number is the time at which
# the bucket is full again. A pause moves it ahead; a request that would wait too long does not.
_SCRIPT = """
local interval, slack = tonumber(ARGV[1]), tonumber(ARGV[2])
local patience, pause = tonumber(ARGV[3]), tonumber(ARGV[4])
local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6
local full = math.max(tonumber(redis.call('GET', KEYS[1]) or 0), now)
local wait = math.max(full - slack - now, 0)
if pause > 0 then
  full = math.max(full, now + pause + slack)
elseif wait <= patience then
  full = full + interval
end
redis.call('SET', KEYS[1], string.format('%.6f', full), 'PX', math.ceil((full - now) * 1000) + 1000)
return string.format('%.6f', wait)
"""


class RateStore:
    def __init__(self, url: Secret) -> None:
        self._link = RedisLink(url)
        self._down_until = 0.0

    @property
    def is_up(self) -> bool:
        return not self._down_until

    async def ask(self, key: str, *arguments: float) -> float:
        """The script's response, or 0 without one.

        A slow call runs on without us. Cancelling it would drop its connection, and a distant
        Redis would never get past the handshake.
        """
        if time.monotonic() < self._down_until:
            return 0.0
        call = self.tell(key, *arguments)
        await asyncio.wait([call], timeout=PATIENCE)
        if call.done():
            return call.result()
        self._fail("TimeoutError")
        return 0.0

    def tell(self, key: str, *arguments: float) -> asyncio.Task[float]:
        return self._link.in_background(self._run(key, arguments))

    async def close(self) -> None:
        await self._link.close()

    async def _run(self, key: str, arguments: tuple[float, ...]) -> float:
        try:
            wait = float(await self._link.run(_SCRIPT, [key], arguments))
        except Unavailable as error:
            self._fail(str(error))
            return 0.0
        if self._down_until:
            log.info("rate_shared", text="Redis is back; the rate limit is shared again")
            self._down_until = 0.0
        return wait

    def _fail(self, reason: str) -> None:
        if not self._down_until:
            text = "Redis failed ({reason}); using the local rate limit"
            log.warning("rate_not_shared", text=text, reason=reason)
        self._down_until = time.monotonic() + RETRY_AFTER


class SharedRate:
    """One key's share of a `RateStore`."""

    def __init__(self, store: RateStore, fingerprint: str) -> None:
        self.store = store
        self._key = f"signing-proxy:rate:{fingerprint}"

    async def reserve(self, limit: RateLimit) -> float:
        """The wait for the next turn, which is ours if it is no longer than `max_wait`."""
        return await self.store.ask(self._key, *_shape(limit), limit.max_wait, 0)

    def pause(self, limit: RateLimit, seconds: float) -> None:
        self.store.tell(self._key, *_shape(limit), 0, seconds)


def _shape(limit: RateLimit) -> tuple[float, float]:
    interval = 1 / limit.rate.per_second if limit.rate else 0.0
    return interval, interval * (limit.capacity - 1)
