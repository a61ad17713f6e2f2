"""One attempt on its way out: every wait, the last look, and only then the signature."""

import asyncio
import time

from proxy.credentials.renewal import NoCredentials, Renewal
from proxy.delivery.call import Call
from proxy.delivery.destination import Destination
from proxy.delivery.keys import Key
from proxy.delivery.rate import sit_out
from proxy.errors import Outcome
from proxy.message.request_class import AuthLevel
from proxy.transport.connection import Connection
from proxy.transport.head import HeadWriter
from proxy.transport.parser import Message
from proxy.transport.response import Response, receive


class Departure:
    def __init__(self, to: Destination) -> None:
        self._to = to
        self._head = HeadWriter(to.settings)
        self._patience = to.settings.timeouts.response
        self._in_turn = to.settings.scheme.timestamp.increasing

    async def send(self, call: Call, only: Key | None = None) -> tuple[Key, Response]:
        """The key that signed, and the head of the answer."""
        to, progress = self._to, call.progress
        in_turn = self._in_turn and call.purpose.auth_level is AuthLevel.SIGNATURE
        while True:
            key = only or to.keyring.choose(progress.refused_keys)
            pause = to.conditions.pauses.left(call.request, call.purpose)
            if pause or to.conditions.rate_limit.rate:
                await self._queue(key, pause)
            if key.renewal and not await self._renew(call, key, key.renewal):
                continue
            await call.sender.announce(key)
            if in_turn:
                await key.account.turn.acquire(self._patience)
            try:
                connection = await to.pool.take()
                if head := await self._leave(call, key, connection, may_change_key=not only):
                    try:
                        return key, await receive(head, connection, to.pool, self._patience)
                    finally:
                        progress.upstream_seconds += time.monotonic() - progress.sent_at
            finally:
                if in_turn:
                    key.account.turn.release()

    async def _queue(self, key: Key, pause: float) -> None:
        limit = self._to.conditions.rate_limit
        if pause:
            await sit_out(pause, limit.max_wait)
        if limit.rate:
            await key.account.limiter.queue(limit, limit.max_wait - pause)

    async def _renew(self, call: Call, key: Key, renewal: Renewal) -> bool:
        """False if another key is to be tried."""
        try:
            if call.purpose.auth_level is not AuthLevel.PUBLIC:
                await renewal.ensure()
        except NoCredentials as failure:
            if failure.is_refusal and self._to.pass_over(key, failure.message, call.progress):
                return False
            raise
        key.catch_up()  # so that the record names what will sign
        return True

    async def _leave(
        self, call: Call, key: Key, connection: Connection, may_change_key: bool
    ) -> asyncio.Future[Message] | None:
        """None, with the connection given back, if the request must queue again."""
        limit, head = self._to.conditions.rate_limit, None
        try:
            if limit.rate:
                await key.account.limiter.leave(limit, key.shared_rate)
                if not connection.is_usable:
                    return None
            if not self._is_overtaken(call, key, may_change_key):
                call.sender.confirm()
                head = self._sign_and_send(call, key, connection)
        finally:
            if head is None:
                self._to.pool.give_back(connection)
        return head

    def _is_overtaken(self, call: Call, key: Key, may_change_key: bool) -> bool:
        """While this request waited, a pause may have begun, or its key have become unfit."""
        if not key.is_ready and call.purpose.auth_level is not AuthLevel.PUBLIC:
            return True
        is_paused = self._to.conditions.pauses.left(call.request, call.purpose) > 0
        return is_paused or (
            may_change_key and self._to.keyring.is_replaced(key, call.progress.refused_keys)
        )

    def _sign_and_send(
        self, call: Call, key: Key, connection: Connection
    ) -> asyncio.Future[Message]:
        request, progress, clock = call.request, call.progress, self._to.conditions.clock
        key.catch_up()
        signed = key.sign(request, call.purpose.auth_level, clock.now_ns(), call.message_id)
        head = self._head.write(
            request.method, signed.target, request.headers + signed.headers, len(signed.body)
        )
        progress.outcome = Outcome.UNKNOWN
        progress.attempts += 1
        progress.renewed, progress.secrets_sent = key.renewed, key.secrets_sent
        progress.clock_offset = clock.offset
        progress.key, progress.signed, progress.sent_at = key, signed, time.monotonic()
        return connection.send(request.method, head, signed.body, self._patience)
