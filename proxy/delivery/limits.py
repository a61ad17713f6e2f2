"""Turns an upstream's word that we are too fast into a pause."""

import time
from collections import Counter

from proxy.delivery.call import Call
from proxy.delivery.destination import Destination
from proxy.delivery.keys import Key
from proxy.delivery.pauses import Scope, length_of
from proxy.delivery.rate import MAX_PAUSE
from proxy.delivery.retry import retry_after
from proxy.delivery.signals import Said, Signals
from proxy.diagnostics import log
from proxy.message.request_class import AuthLevel
from proxy.transport.response import Response


class Limits:
    def __init__(self, to: Destination) -> None:
        errors = to.settings.scheme.errors
        self._to = to
        self._signals = Signals(errors.limited, errors.field) if errors.limited else None
        self._in_a_row: Counter[int | str] = Counter()

    def heed(self, call: Call, key: Key, answer: Response, said: Said) -> None:
        if self._signals and (match := self._signals.find(said)):
            self._in_a_row[match.code] += 1
            if self._in_a_row[match.code] >= match.signal.after:
                seconds = length_of(match, answer.headers, self._their_time())
                self._pause(Scope.of(match.signal, call.request), seconds, key)
        elif answer.status == 429:
            # Nothing says what this limit covers, so the pause is kept short.
            self._pause(
                Scope(), min(retry_after(answer.headers, self._their_time()), MAX_PAUSE), key
            )
        elif self._in_a_row and call.purpose.auth_level is AuthLevel.SIGNATURE:
            self._in_a_row.clear()

    def _their_time(self) -> float:
        return time.time() + self._to.conditions.clock.skew

    def _pause(self, scope: Scope, seconds: float, key: Key) -> None:
        conditions = self._to.conditions
        if not seconds:
            return
        conditions.pauses.begin(scope, seconds)
        if key.shared_rate and scope == Scope():
            key.shared_rate.pause(conditions.rate_limit, seconds)
        if conditions.warnings.allows((scope.kind, seconds > MAX_PAUSE)):
            text = "{upstream} has limited us; pausing {seconds:.1f}s for: {scope}"
            log.warning(
                "paused", text=text, upstream=self._to.name, seconds=seconds, scope=str(scope)
            )
