"""The road of one request. However it ends, the caller gets one answer and the log one record."""

import asyncio

from aiohttp import web

from proxy.audit.log import AuditLog
from proxy.audit.metrics import Metrics
from proxy.diagnostics import describe, log
from proxy.errors import Error, Failure
from proxy.server.admission import admit
from proxy.server.body import Bodies
from proxy.server.exchange import Exchange
from proxy.server.relay import relay
from proxy.server.routing import Routing
from proxy.server.websocket import tunnel
from proxy.upstream.wire import Wire


class Handler:
    def __init__(self, routing: Routing, audit: AuditLog, metrics: Metrics) -> None:
        self.routing = routing
        self.stopping = asyncio.Event()
        self.under_way: set[asyncio.Task[object]] = set()
        self._audit = audit
        self._metrics = metrics
        self._bodies = Bodies()

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        exchange = Exchange(request, self.routing, self._audit)
        task = asyncio.current_task()
        assert task is not None
        self.under_way.add(task)
        try:
            if upgraded := await self._conclude(exchange):
                await tunnel(request, upgraded, self.stopping)
            await exchange.reply.drain(exchange.config.limits.request_timeout)
        finally:
            self.under_way.discard(task)
        return exchange.reply.for_aiohttp

    def refuse(self, request: web.BaseRequest, failure: Failure) -> web.StreamResponse:
        """For a request that never gets onto the road."""
        exchange = Exchange(request, self.routing, self._audit)
        exchange.fail(failure)
        self._record(exchange)
        return exchange.reply.for_aiohttp

    async def _forward(self, exchange: Exchange) -> Wire | None:
        admitted = admit(exchange)
        self._require_service(exchange)
        body = await self._bodies.read(exchange.request, exchange.config.limits)
        try:
            call = exchange.call(admitted, body)
            answer = await admitted.route.upstream.deliver(call)
            return await relay(answer, exchange, admitted)
        finally:
            self._bodies.release(body)

    async def _conclude(self, exchange: Exchange) -> Wire | None:
        try:
            return await self._forward(exchange)
        except Failure as failure:
            exchange.fail(failure)
        except asyncio.CancelledError:  # only shutdown cancels a handler
            exchange.fail(Failure(Error.SHUTTING_DOWN, "shutdown.grace ran out before the answer"))
        except Exception as error:
            log.error(f"request {exchange.record['request_id']} hit a bug: {describe(error)}")
            exchange.fail(Failure(Error.INTERNAL_ERROR, "the proxy hit a bug"))
        finally:
            self._record(exchange)
        return None

    def _require_service(self, exchange: Exchange) -> None:
        if self.stopping.is_set():
            exchange.reply.keep_alive = False
            raise Failure(Error.SHUTTING_DOWN, "the proxy is shutting down")
        self._audit.require()

    def _record(self, exchange: Exchange) -> None:
        record = exchange.final_record()
        self._audit.write("request", record)
        self._metrics.count(record)
        for key, refusal in exchange.progress.refusals:
            self._metrics.count_auth_failure(record["upstream"], key.name, refusal.code)
