"""The waits before one attempt, and what the attempt holds meanwhile.

An attempt that is not sent gives everything back, so a refused request takes no rate limit token.
"""

import asyncio
import time

from proxy.credentials.renewal import NoCredentials
from proxy.delivery.channel import Channel
from proxy.delivery.host import Host
from proxy.delivery.progress import Progress
from proxy.delivery.rate import Bucket, too_many, wait_or_refuse
from proxy.errors import Outcome
from proxy.message.operation import Operation
from proxy.message.request_class import AuthLevel
from proxy.transport.response import Response


class Turn:
    """A context manager. It chooses the API key."""

    def __init__(
        self, host: Host, channel: Channel, operation: Operation, progress: Progress
    ) -> None:
        self.key = channel.only_key or host.keyring.choose(progress.refused_keys)
        self._host = host
        self._channel = channel
        self._operation = operation
        self._progress = progress
        self._needs_key = operation.request_class.auth_level is not AuthLevel.PUBLIC
        # Look-ups of prices and the time must not use up the tokens that cancels need.
        self._is_counted = self._needs_key or operation.client is not None
        self._tokens: tuple[Bucket, ...] = ()
        self._has_channel = self._has_nonce = False

    def __enter__(self) -> "Turn":
        return self

    def __exit__(self, *_: object) -> None:
        for bucket in self._tokens:
            bucket.give_back()
        if self._has_channel:
            self._channel.release()
        if self._has_nonce:
            self.key.account.turn.release()

    @property
    def must_queue(self) -> bool:
        state = self._host.state
        return bool(state.rate_limit.rate or self.key.renewal or state.pauses.ends)

    async def queue(self) -> bool:
        """Waits for a pause, the rate limit and a token. False if another key is to be tried."""
        limit, limiter = self._host.state.rate_limit, self.key.account.limiter
        if pause := self._pause_left():
            await wait_or_refuse(pause, limit.max_wait)
        if limit.rate and self._is_counted:
            # A cancel passes the orders in the queue, which a halt may be about to refuse.
            is_cancel = self._operation.request_class.is_cancel
            wait = (limiter.leaving if is_cancel else limiter.queueing).wait(limit)
            if wait > limit.max_wait - pause:
                raise too_many(wait)
            if (wait := self._take_token(limiter.queueing)) and not is_cancel:
                await asyncio.sleep(wait)
        return self.key.renewal is None or await self._renew()

    async def take_channel(self) -> None:
        settings, is_cancel = self._host.settings, self._operation.request_class.is_cancel
        is_signed = self._operation.request_class.auth_level is AuthLevel.SIGNATURE
        if is_signed and settings.scheme.timestamp.increasing:  # nonces must arrive in order
            await self.key.account.turn.acquire(settings.timeouts.response, is_urgent=is_cancel)
            self._has_nonce = True
        await self._channel.acquire(is_cancel)
        self._has_channel = True
        limit = self._host.state.rate_limit  # which a reload may have changed meanwhile
        if limit.rate and self._is_counted:
            if self.key.shared_rate and (wait := await self.key.shared_rate.reserve(limit)):
                await wait_or_refuse(wait, limit.max_wait)
            if wait := self._take_token(self.key.account.limiter.leaving):
                await asyncio.sleep(wait)

    @property
    def is_overtaken(self) -> bool:
        """While it waited, a pause may have begun, or its key or connection become unfit."""
        key, channel = self.key, self._channel
        if not channel.is_usable or (self._host.state.pauses.ends and self._pause_left()):
            return True
        if key.renewal and self._needs_key and not key.renewal.is_ready:
            return True
        return (
            bool(key.cooling_until)
            and not channel.only_key
            and self._host.keyring.is_replaced(key, self._progress.refused_keys)
        )

    async def sign_and_send(self) -> Response:
        key, progress, clock = self.key, self._progress, self._host.state.clock
        if key.renewal:
            key.use_renewed()
        auth_level = self._operation.request_class.auth_level
        stamp = key.stamp(auth_level, clock.now_ns(), progress.message_id)
        progress.signed = self._channel.sign(self._operation, key, stamp)
        self._tokens, self._has_channel = (), False
        progress.outcome = Outcome.UNKNOWN
        progress.attempts += 1
        progress.key, progress.renewed, progress.secrets_sent = key, key.renewed, key.secrets_sent
        progress.clock_offset, progress.sent_at = clock.offset, time.monotonic()
        try:
            return await self._channel.send()
        finally:
            progress.upstream_seconds += time.monotonic() - progress.sent_at

    def _pause_left(self) -> float:
        return self._host.state.pauses.left(self._operation.request, self._operation.request_class)

    def _take_token(self, bucket: Bucket) -> float:
        self._tokens += (bucket,)
        return bucket.take(self._host.state.rate_limit)

    async def _renew(self) -> bool:
        key, keyring = self.key, self._host.keyring
        try:
            if key.renewal and self._needs_key:
                await key.renewal.ensure()
        except NoCredentials as failure:
            may_fail_over = failure.is_refusal and not self._channel.only_key
            if may_fail_over and keyring.fail_over(
                key, failure.message, self._progress.refused_keys
            ):
                return False
            raise
        key.use_renewed()  # so that the record names what will sign
        return True
