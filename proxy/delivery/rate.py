"""An API key's rate limit, applied twice: as requests queue, and again as they leave.

Between the two they may wait for a connection. Without the second, all that a stalled upstream
had held up would leave at once.
"""

import asyncio
import math
import time

from proxy.config.upstream import RateLimit
from proxy.errors import Error, Failure

MAX_PAUSE = 60.0


class Bucket:
    """Takes its settings with each call, so that its state outlives a reload."""

    def __init__(self) -> None:
        self._tokens = math.inf
        self._counted_at = 0.0

    def wait(self, limit: RateLimit) -> float:
        if limit.rate is None:
            return 0.0
        now, rate = time.monotonic(), limit.rate.per_second
        self._tokens = min(self._tokens + (now - self._counted_at) * rate, limit.capacity)
        self._counted_at = now
        return max(0.0, (1 - self._tokens) / rate)

    def take(self, limit: RateLimit) -> float:
        """Takes a token, on credit if need be, and says how long until it is earned."""
        wait = self.wait(limit)
        self._tokens -= 1
        return wait

    def give_back(self) -> None:
        self._tokens += 1


class Limiter:
    def __init__(self) -> None:
        self.queueing = Bucket()
        self.leaving = Bucket()


async def wait_or_refuse(wait: float, patience: float) -> None:
    if wait > patience:
        raise too_many(wait)
    await asyncio.sleep(wait)


def too_many(wait: float) -> Failure:
    seconds = max(1, math.ceil(wait))
    message = f"this key's rate limit, or a pause that the upstream asked for, needs {seconds}s"
    return Failure(Error.RATE_LIMITED, message, retry_after=seconds)
