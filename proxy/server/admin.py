"""The proxy's own routes. They never sign, and probes leave no audit record."""

import orjson
from aiohttp import web

from proxy.access.browser import refuse_web_pages
from proxy.access.callers import LOCAL_SOURCES, comes_from
from proxy.audit.log import AuditLog
from proxy.audit.metrics import CONTENT_TYPE
from proxy.config.upstream import OWN_PREFIX
from proxy.errors import Error, Failure, Outcome
from proxy.pipeline.process import Pipeline
from proxy.server.failures import send_failure
from proxy.server.handler import Handler, request_id_of, token_of
from proxy.server.status import StatusSnapshot
from proxy.transport.reply import Reply
from proxy.transport.server import peer_of


class Admin:
    def __init__(self, handler: Handler, pipeline: Pipeline, audit: AuditLog) -> None:
        self.leaving = False
        self._handler = handler
        self._pipeline = pipeline
        self._audit = audit
        self.certificate_ends: float | None = None

    async def on_main_listener(self, request: web.BaseRequest) -> bool:
        """Here the metrics and the status, which name callers and keys, are not for everyone."""
        if _route(request) in ("metrics", "status"):
            try:
                self._admit(request)
            except Failure as failure:
                return self._handler.refuse(request, failure)
        return await self.handle(request)

    async def handle(self, request: web.BaseRequest) -> bool:
        reply = Reply(request, request_id_of(request))
        match _route(request):
            case "health":
                reply.send(200, "application/json", orjson.dumps({"status": "alive"}))
            case "ready":
                self._ready(reply)
            case "metrics":
                gauges = (await self._status()).gauges()
                reply.send(200, CONTENT_TYPE, self._pipeline.metrics.exposition(gauges))
            case "status":
                reply.send(200, "application/json", orjson.dumps((await self._status()).status()))
            case _:
                message = (
                    f"only GET {OWN_PREFIX}/health, /ready, /metrics and /status are served here"
                )
                return self._handler.refuse(request, Failure(Error.NO_UPSTREAM, message))
        await reply.drain(self._pipeline.snapshot.config.limits.request_timeout)
        return reply.keep_alive

    def _admit(self, request: web.BaseRequest) -> None:
        snapshot, peer, token = self._pipeline.snapshot, peer_of(request), token_of(request)
        caller = None
        if token or not comes_from(peer, LOCAL_SOURCES):
            _, caller = snapshot.callers.identify(peer, token)
        refuse_web_pages(snapshot.config, request.headers, caller)

    def _ready(self, reply: Reply) -> None:
        try:
            if self.leaving:
                raise Failure(Error.SHUTTING_DOWN, "the proxy is shutting down")
            self._audit.require()
        except Failure as failure:
            send_failure(reply, failure, failure.message, Outcome.NOT_SENT)
        else:
            reply.send(200, "application/json", orjson.dumps({"status": "ready"}))

    async def _status(self) -> StatusSnapshot:
        state, snapshot = self._pipeline.state, self._pipeline.snapshot
        budgets = await state.budgets(snapshot.config) if state else []
        halts = state.halts if state else None
        return StatusSnapshot(snapshot, self._audit, halts, budgets, self.certificate_ends)


def _route(request: web.BaseRequest) -> str | None:
    path = request.raw_path.partition("?")[0]
    return path.removeprefix(f"{OWN_PREFIX}/") if request.method in ("GET", "HEAD") else None
