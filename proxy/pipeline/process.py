"""The pipeline. Every operation takes these steps, whichever entrance it came by:

    duplicate? -> check -> reserve -> wait -> log -> check again -> sign -> send -> classify
                                       ^_____________ retry, only when safe ____________|
               -> show the result -> commit or release -> record

However it ends, the caller gets one result and the log one record.
"""

import asyncio
import math
import time
from collections.abc import Callable

from proxy.access.idempotency import IdempotencyKeys, idempotency_keys
from proxy.audit.log import Log
from proxy.audit.metrics import Metrics
from proxy.delivery.channel import Channel, HttpChannel
from proxy.delivery.classify import Attempt
from proxy.delivery.host import Host
from proxy.delivery.keys import ApiKey
from proxy.delivery.retry import AttemptResult, may_retry
from proxy.delivery.turn import Turn
from proxy.errors import Error, Failure, Outcome
from proxy.message.operation import Operation
from proxy.message.request_class import AuthLevel
from proxy.message.strict import AmbiguousField
from proxy.pipeline.authentication import examine_refusal
from proxy.pipeline.check import Permit, check
from proxy.pipeline.context import RequestContext, Responder
from proxy.pipeline.lookups import Lookups
from proxy.pipeline.recording import Recording
from proxy.pipeline.reservation import Hold
from proxy.pipeline.snapshot import ConfigSnapshot
from proxy.pipeline.state import State
from proxy.risk.orders import Batch
from proxy.risk.valuation import Instrument, PricesNeeded, Quote, show_amount
from proxy.state.store import IdempotencyRecord
from proxy.transport.backoff import backoff
from proxy.transport.preview import read_whole
from proxy.transport.response import Response

_CANNOT_CONNECT = Error.UPSTREAM_UNREACHABLE, Error.UPSTREAM_TLS
_UNCONDITIONAL = Permit([], None, passes_halt=True)  # for the proxy's own requests


class _Job:
    """An operation inside the pipeline."""

    keys: IdempotencyKeys | None = None
    hold: Hold | None = None
    permit = _UNCONDITIONAL
    checked_under: ConfigSnapshot | None = None
    check_again_at = math.inf
    logged_key: ApiKey | None = None

    def __init__(self, operation: Operation, context: RequestContext, channel: Channel) -> None:
        route = context.route
        self.operation = operation
        self.context = context
        self.channel = channel
        self.batch = Batch((route.rest if operation.message else route).order_reader, operation)


class Pipeline:
    def __init__(
        self,
        snapshot: ConfigSnapshot,
        audit: Log,
        metrics: Metrics,
        state: State | None = None,
        open_channel: Callable[[Host], Channel] = HttpChannel,
    ) -> None:
        self.snapshot = snapshot
        self.audit = audit
        self.state = state
        self.metrics = metrics
        self.lookups = Lookups(self.process, open_channel, lambda: self.snapshot)
        self.is_stopping = False
        self._open_channel = open_channel

    async def process(
        self, operation: Operation, context: RequestContext, channel: Channel | None = None
    ) -> None:
        """Shows the upstream's response or the original's, or else raises a `Failure`."""
        job = _Job(operation, context, channel or self._open_channel(context.route.host))
        context.request_class = operation.request_class
        if self.state and operation.client:
            self._find_keys(job)
            job.hold = Hold(self.state, operation, context, job.keys, job.batch.is_reduce_only)
        try:
            if original := await self._admit(job):
                _replay(original, context)
            else:
                response = await self._deliver(job)
                context.note_response(response.status)
                await context.responder.relay(context, response)
        finally:
            if job.hold:
                await job.hold.end()

    def new_context(self, request_id: str, responder: Responder) -> RequestContext:
        """For a request that has just begun to arrive."""
        context = RequestContext(self.snapshot, request_id, responder)
        context.came_too_late = self.is_stopping
        return context

    def recording(self, context: RequestContext) -> Recording:
        return Recording(context, self.audit, self.metrics)

    def _find_keys(self, job: _Job) -> None:
        if not (settings := job.context.route.settings.idempotency):
            return
        try:
            ids = job.batch.client_order_ids() if settings.client_order_id else []
        except AmbiguousField as problem:
            message = f"the client order ID cannot be read: {problem}"
            raise Failure(Error.BAD_REQUEST, message) from None
        if keys := idempotency_keys(settings, job.operation, ids):
            job.keys, job.context.wants_response_stored = keys, True
            job.context.record.idempotency_key = keys.keys[0]

    async def _admit(self, job: _Job) -> IdempotencyRecord | None:
        """Checks and reserves. A duplicate gets its original, even where it would be refused."""
        try:
            if job.context.came_too_late:
                raise Failure(Error.SHUTTING_DOWN, "the proxy is shutting down")
            await self._check(job)
            self._require_service(job)
        except Failure:
            if job.hold and (original := await job.hold.find_original()):
                return original
            raise
        original = await job.hold.reserve(job.permit) if job.hold else None
        job.check_again_at = time.monotonic() + job.permit.lifetime
        return original

    async def _deliver(self, job: _Job) -> Response:
        """Makes attempts for as long as another is safe."""
        host, progress = job.context.route.host, job.context.progress
        settings, retry = host.settings, host.settings.retry
        request_class = job.operation.request_class
        room = settings.max_connections + settings.max_queue
        if job.operation.client and host.active >= (2 * room if request_class.is_cancel else room):
            raise Failure(Error.OVERLOADED, f"the queue for {host.upstream} is full")
        # What counts against risk once is sent once, whatever retry.idempotent says.
        is_repeatable = request_class.is_repeatable and job.permit.value is None
        host.active += 1
        try:
            attempt = told = await self._attempt(job)
            while (
                attempt.result is not AttemptResult.FINAL
                and job.channel.may_resend
                and may_retry(attempt.result, is_repeatable)
                and progress.attempts < retry.attempts
                and attempt.retry_after <= retry.max_backoff
                and (isinstance(attempt.got, Failure) or await read_whole(attempt.got))
            ):
                pause = backoff(progress.attempts, retry.backoff, retry.max_backoff)
                await asyncio.sleep(max(pause, attempt.retry_after))
                attempt = await self._attempt(job)
                if attempt.was_sent or not told.was_sent:  # else it has nothing new to tell
                    told = attempt
        finally:
            host.active -= 1
        return told.conclude(progress)

    async def _attempt(self, job: _Job) -> Attempt:
        operation, route, progress = job.operation, job.context.route, job.context.progress
        outcome_before, signed_before = progress.outcome, progress.signed
        try:
            response = await self._send(job)
        except Failure as failure:
            if progress.signed is not signed_before:
                progress.may_have_run |= operation.request_class.changes_state
                return Attempt(AttemptResult.LOST, failure)
            if failure.error not in _CANNOT_CONNECT:
                return Attempt(AttemptResult.FINAL, failure, was_sent=False)
            progress.attempts += 1
            return Attempt(AttemptResult.NOT_SENT, failure, was_sent=False)
        try:
            attempt = await route.response_classifier.classify(operation, response, progress)
            if attempt.pause and self.state:
                self.state.remember_pause(route.host, *attempt.pause)
            if attempt.refusal:
                await examine_refusal(attempt, operation, job.context, self.lookups)
        except BaseException:
            response.close()
            raise
        if attempt.refusal:
            progress.outcome = outcome_before
        elif operation.request_class.changes_state:
            progress.may_have_run |= attempt.is_unknown or response.broke
        return attempt

    async def _send(self, job: _Job) -> Response:
        """The signature comes last: nothing is awaited between the last check and it."""
        while True:
            with Turn(
                job.context.route.host, job.channel, job.operation, job.context.progress
            ) as turn:
                if turn.must_queue:
                    if not await turn.queue():
                        continue
                    await self._check_again(job)
                await self._log_ahead(job, turn.key)
                await turn.take_channel()
                await self._check_again(job)
                if not turn.is_overtaken:
                    return await turn.sign_and_send()

    async def _check(self, job: _Job) -> None:
        """Under the config that holds now. It waits only for unknown prices and halts."""
        snapshot, operation = self.snapshot, job.operation
        if operation.client:
            if snapshot is not job.context.snapshot:
                operation = snapshot.renew(operation)
            route = job.context.route.rest

            def quote_of(instrument: Instrument) -> Quote | None:
                return self.lookups.prices(route).quote_of(instrument)

            try:
                job.permit = check(snapshot, operation, job.batch, job.keys, quote_of)
            except PricesNeeded as needed:
                self._require_no_halt(job, operation.request_class.passes_halt)
                await self.lookups.load_prices(route, needed.instruments)
                job.permit = check(snapshot, operation, job.batch, job.keys, quote_of)
            if job.permit.value is not None:
                job.context.record.value = show_amount(job.permit.value)
        job.checked_under = snapshot
        halts = self.state.halts if self.state and not job.permit.passes_halt else None
        if halts and not halts.is_fresh and not halts.problem:
            await halts.refresh()

    async def _check_again(self, job: _Job) -> None:
        """An operation that has waited meets the limits that hold now, and counts from now."""
        while job.checked_under is not self.snapshot or time.monotonic() > job.check_again_at:
            await self._check(job)
            self._require_service(job)
            if job.hold:
                await job.hold.renew(job.permit)
            job.check_again_at = time.monotonic() + job.permit.lifetime
        self._require_service(job)

    def _require_service(self, job: _Job) -> None:
        """What can change at any moment."""
        responder, is_write = job.context.responder, job.operation.request_class.changes_state
        # A caller that may only have closed its sending side still gets a read, but no order.
        if responder.caller_may_have_left if is_write else responder.caller_left:
            raise Failure(Error.CALLER_LEFT, "the caller left before its request was sent")
        self.audit.require()
        job.channel.require_open()
        if self.state:
            self._require_no_halt(job, job.permit.passes_halt)

    def _require_no_halt(self, job: _Job, passes_halt: bool) -> None:
        if self.state and not passes_halt:
            self.state.halts.require_running(job.operation.upstream, job.batch.is_reduce_only)

    async def _log_ahead(self, job: _Job, key: ApiKey) -> None:
        """A probe, or a request that changes state, is on record with its key before it leaves."""
        operation, record = job.operation, job.context.record
        needs_key = operation.request_class.auth_level is not AuthLevel.PUBLIC
        is_logged = operation.request_class.changes_state if operation.client else needs_key
        if is_logged and key is not job.logged_key:
            naming = {"key": key.name, "key_id": key.id} if key.id else {"key": key.name}
            event = "sending" if operation.client else "probing"
            written = self.audit.write_ahead(event, record.entry | (naming if needs_key else {}))
            record.written_ahead, job.logged_key = True, key
            await written


def _replay(original: IdempotencyRecord, context: RequestContext) -> None:
    context.record.replay_of = original.request_id
    context.progress.outcome = original.outcome or Outcome.UNKNOWN
    if not original.response:
        raise Failure(
            Error.ALREADY_SENT,
            f"this is a duplicate of request {original.request_id}, whose response is not stored",
        )
    context.responder.replay(context, original.response)
