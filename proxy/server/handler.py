"""The road of one request. However it ends, the caller gets one answer and the log one record."""

import asyncio
from contextlib import suppress

from aiohttp import web

from proxy.audit.log import AuditLog
from proxy.audit.metrics import Metrics
from proxy.delivery.call import Call
from proxy.diagnostics import describe, log
from proxy.errors import Error, Failure
from proxy.server.admission import admit, guard, identity_of
from proxy.server.body import Bodies
from proxy.server.claims import Claims
from proxy.server.inbound import Inbound
from proxy.server.last_look import LastLook
from proxy.server.readings import last_error
from proxy.server.relay import relay
from proxy.server.replay import replay
from proxy.server.routing import Routing
from proxy.state.store import Entry
from proxy.transport.connection import Connection
from proxy.transport.websocket import tunnel


class Handler:
    def __init__(
        self, routing: Routing, audit: AuditLog, metrics: Metrics, claims: Claims | None
    ) -> None:
        self.routing = routing
        self.stopping = asyncio.Event()
        self.under_way: set[asyncio.Task[None]] = set()
        self.audit = audit
        self.claims = claims
        self._metrics = metrics
        self._bodies = Bodies()

    async def handle(self, request: web.BaseRequest) -> bool:
        """Says whether the caller's connection may serve another request."""
        inbound = Inbound(request, self.routing)
        self.under_way.add(task := request.task)
        try:
            if upgraded := await self._conclude(inbound):
                await tunnel(request, upgraded, self.stopping)
            await inbound.reply.drain(inbound.config.limits.request_timeout)
        finally:
            self.under_way.discard(task)
        return inbound.reply.keep_alive

    async def wait_until_idle(self, patience: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(patience):
                while self.under_way:
                    await asyncio.sleep(0.01)

    def refuse(self, request: web.BaseRequest, failure: Failure) -> bool:
        """For a request that never gets onto the road."""
        inbound = Inbound(request, self.routing)
        inbound.fail(failure)
        self._record(inbound)
        return inbound.reply.keep_alive

    async def _travel(self, inbound: Inbound) -> Connection | None:
        """The road. Returns the upstream's connection if it has become a WebSocket."""
        admitted = admit(inbound)
        self._require_service(inbound)
        body, held = await self._bodies.read(inbound.request, inbound.config.limits), None
        try:
            request = inbound.strip(admitted, body)
            purpose = admitted.route.classifier.classify(admitted.methods, request)
            inbound.purpose = admitted.purpose = purpose
            spending = guard(inbound, admitted, request, inbound.routing)
            identity = identity_of(inbound, admitted, request)
            if self.claims and (identity or spending):
                claimed = await self.claims.claim(inbound, admitted, identity, spending)
                if isinstance(claimed, Entry):
                    replay(inbound, claimed)
                    return None
                held = claimed
            last_look = LastLook(inbound, admitted, request, self)
            call = Call(request, admitted.purpose, last_look, inbound.progress)
            answer = await admitted.route.upstream.deliver(call)  # wait, confirm, sign, send
            return await relay(answer, inbound, admitted, keeps=identity is not None)
        finally:
            self._bodies.release(body)
            if self.claims and held:
                await self.claims.settle(held, inbound)

    async def _conclude(self, inbound: Inbound) -> Connection | None:
        try:
            return await self._travel(inbound)
        except Failure as failure:
            inbound.fail(failure)
        except asyncio.CancelledError:  # only shutdown cancels a handler
            inbound.reply.keep_alive = False
            inbound.fail(Failure(Error.SHUTTING_DOWN, "shutdown.grace ran out before the answer"))
        except Exception as error:
            text, request_id = "request {request_id} hit a bug: {place}", inbound.record.request_id
            log.error("bug", text=text, request_id=request_id, place=describe(error))
            inbound.fail(Failure(Error.INTERNAL_ERROR, "the proxy hit a bug"))
        finally:
            self._record(inbound)
        return None

    def _require_service(self, inbound: Inbound) -> None:
        if self.stopping.is_set():
            inbound.reply.keep_alive = False
            raise Failure(Error.SHUTTING_DOWN, "the proxy is shutting down")
        self.audit.require()

    def _record(self, inbound: Inbound) -> None:
        record = inbound.final_record()
        self.audit.write("request", record.entry)
        self._metrics.count(record, inbound.upstream_status, inbound.purpose.changes_state)
        if inbound.route and (record.error or record.upstream_code or record.status >= 500):
            inbound.route.upstream.conditions.last_error = last_error(record)
        for key, refusal in inbound.progress.refusals:
            self._metrics.count_auth_failure(record.upstream or "", key.name, refusal.code)
