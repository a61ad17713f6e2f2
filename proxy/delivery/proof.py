"""Finds out whether a refusal means what it seems to, before an order is sent again on it."""

import time

from proxy.delivery.call import Call, Progress, Sender
from proxy.delivery.clock import Reading, skew_by_date
from proxy.delivery.departure import Departure
from proxy.delivery.destination import Destination
from proxy.delivery.keys import Key
from proxy.delivery.probe import probe_request
from proxy.delivery.refusals import Reason, Refusals
from proxy.delivery.server_time import ask_time_endpoint
from proxy.delivery.signals import hear
from proxy.errors import Failure
from proxy.message.request import Request
from proxy.message.request_class import READ
from proxy.transport.preview import read_whole
from proxy.transport.response import Response


class Proof:
    def __init__(self, to: Destination, departure: Departure, refusals: Refusals) -> None:
        self._to = to
        self._departure = departure
        self._refusals = refusals

    async def clock_was_wrong(self, call: Call, refusal: Response) -> bool:
        """Learns the upstream's time on the way."""
        await self._learn_time(call, refusal)
        window = self._to.settings.scheme.timestamp.window
        return self._to.conditions.clock.was_wrong(call.progress.clock_offset, window)

    async def _learn_time(self, call: Call, refusal: Response) -> None:
        settings, clock = self._to.settings, self._to.conditions.clock
        skew = skew_by_date(refusal.headers)
        reading = None if skew is None else Reading(skew)
        can_ask = settings.clock.correct and await read_whole(refusal)
        async with clock.learning:
            if clock.learned_at > call.progress.sent_at:
                return  # from another refusal, since this request was signed
            if can_ask:
                path = settings.area_of(call.request.path.decode()).time
                reading = await ask_time_endpoint(settings, self._to.pool, path) or reading
            if reading:
                clock.learn(reading, settings.clock)

    async def key_is_dead(self, key: Key, call: Call, refusal: Response) -> bool:
        """Whether the probe is refused too. With no standby, nothing hangs on it."""
        probe = self._to.settings.area_of(call.request.path.decode()).probe
        if not probe or len(self._to.keyring.keys) == 1 or not await read_whole(refusal):
            return False
        async with key.trying:
            if key.tried_at < call.progress.sent_at:
                key.was_dead = await self._is_refused(
                    probe_request(self._to.settings, probe[0]), key, call.sender
                )
                key.tried_at = time.monotonic()
        return key.was_dead

    async def _is_refused(self, probe: Request, key: Key, sender: Sender) -> bool:
        call = Call(probe, READ, sender.for_probe(probe), Progress())
        try:
            _, answer = await self._departure.send(call, only=key)
        except Failure:
            return False
        try:
            refusal = self._refusals.recognise(await hear(answer))
        finally:
            answer.close()
        return refusal is not None and refusal.reason is Reason.KEY
