"""The upstream's time, as far as we know it.

Only a refused timestamp moves it. Other responses' dates can be old, from a cache, so they lead to
a warning at most.
"""

import asyncio
import time
from collections.abc import Mapping
from typing import NamedTuple

from proxy.config.upstream import ClockSettings, Upstream
from proxy.diagnostics import Throttle, log
from proxy.transport.backoff import http_date

RESOLUTION = 1.5  # what a time in whole seconds, and its journey, can be off by


class ClockSample(NamedTuple):
    skew: float  # how far the upstream's clock is ahead of ours
    error: float = RESOLUTION  # by how much that may be wrong


def is_cached(headers: Mapping[str, str]) -> bool:
    return headers.get("Age", "0") != "0"


def skew_by_date(headers: Mapping[str, str]) -> float | None:
    """How far the upstream's clock is ahead of ours, unless a cache gave the response."""
    date = http_date(headers.get("Date"))
    if date is None or is_cached(headers):
        return None
    return skew_by_seconds(date, time.time())


def skew_by_seconds(theirs: float, ours: float) -> float:
    skew = theirs + 0.5 - ours
    return skew if abs(skew) > RESOLUTION else 0.0


def worrying_skew(upstream: Upstream) -> float:
    return max(upstream.scheme.timestamp.window / 10, RESOLUTION)


class Clock:
    def __init__(self, name: str) -> None:
        self.offset = 0.0  # added to our time when signing
        self.skew = 0.0  # last seen, whether corrected or not
        self.learned_at = 0.0
        self.learning = asyncio.Lock()
        self._error = 0.0
        self._name = name
        self.last_date: str | None = None
        self._warnings = Throttle()

    def now_ns(self) -> int:
        return time.time_ns() + int(self.offset * 1e9)

    def was_wrong(self, offset: float, window: float) -> bool:
        """Whether signing with `offset` is now known to have been the cause of a refusal."""
        return abs(self.offset - offset) > max(window / 2, self._error)

    def observe(self, headers: Mapping[str, str], upstream: Upstream) -> None:
        date = headers.get("Date")
        if date == self.last_date:
            return
        self.last_date = date
        if (skew := skew_by_date(headers)) is None:
            return
        self.skew = skew
        if abs(skew) > worrying_skew(upstream):
            self._warn("clock_skewed", "; set the host's clock by NTP")

    def learn(self, sample: ClockSample, limits: ClockSettings) -> None:
        skew, self._error = sample
        self.skew, self.learned_at = skew, time.monotonic()
        if not limits.corrects(skew):
            why = "that is beyond clock.max_offset" if limits.correct else "clock.correct is off"
            self._warn("clock_not_corrected", f" and it refuses our timestamps, but {why}")
            return
        if abs(skew - self.offset) > RESOLUTION:
            self._say("clock_corrected", "; signing with that offset from now on")
        self.offset = skew

    def apply(self, limits: ClockSettings) -> None:
        """After a reload, drops an offset that the new settings do not allow."""
        if not limits.corrects(self.offset):
            self.offset = 0.0

    def _warn(self, event: str, ending: str) -> None:
        if self._warnings.allows(event):
            self._say(event, ending)

    def _say(self, event: str, ending: str) -> None:
        text = "{upstream}'s clock is {skew:+.1f}s from ours" + ending
        log.warning(event, text=text, upstream=self._name, skew=self.skew)
