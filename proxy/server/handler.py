"""The HTTP entrance: turns a request, by base URL or inside a tunnel, into an operation."""

import asyncio
import base64
import re
from contextlib import suppress

from aiohttp import web

from proxy.access import rules, target
from proxy.access.browser import refuse_web_pages
from proxy.audit import content
from proxy.errors import Error, Failure, Outcome
from proxy.message.fields import is_long_form
from proxy.message.form import read_form
from proxy.message.headers import TOKEN, UPGRADE, is_websocket, strip
from proxy.message.operation import Client, Operation
from proxy.message.request import Request
from proxy.pipeline.context import RequestContext, new_request_id
from proxy.pipeline.process import Pipeline
from proxy.server.body import Bodies
from proxy.server.responder import HttpResponder
from proxy.server.sockets import OpenSockets
from proxy.server.tunnel import Tunnels, route_inside
from proxy.syntax.rule import READ_ONLY
from proxy.transport.server import is_readable, peer_of

_REQUEST_ID = re.compile(r"[!-~]{1,128}")


def request_id_of(request: web.BaseRequest) -> str:
    given = request.headers.get("X-Request-ID")
    return given if given and _REQUEST_ID.fullmatch(given) else new_request_id()


def token_of(request: web.BaseRequest) -> str | None:
    """X-Proxy-Token, or else the password in Proxy-Authorization."""
    token, login = request.headers.get(TOKEN), request.headers.get("Proxy-Authorization")
    if token is None and login and login[:6].lower() == "basic ":
        with suppress(ValueError):
            token = base64.b64decode(login[6:]).decode().partition(":")[2] or None
    return token


class Handler:
    def __init__(self, pipeline: Pipeline, tunnels: Tunnels | None) -> None:
        self.under_way: set[asyncio.Task[None]] = set()
        self.sockets = OpenSockets(pipeline)
        self._pipeline = pipeline
        self._tunnels = tunnels
        self._bodies = Bodies()

    async def handle(self, request: web.BaseRequest) -> bool:
        """Says whether the caller's connection may serve another request."""
        responder = HttpResponder(request, request_id_of(request))
        context = self._new_context(request, responder)
        client = Client(context.record.peer, token_of(request))
        if tunnel := responder.tunnel:
            client = Client(client.peer, client.token or tunnel.token, tunnel.host)
        if self._tunnels and responder.is_to_connect and not client.tunnel:
            await self._tunnels.open(request, client, context, responder)
            return False
        self.under_way.add(task := request.task)
        try:
            with self._pipeline.recording(context):
                await self._enter(request, client, context, responder)
            if responder.upgraded:
                await self.sockets.serve(request, responder.upgraded, responder.operation, context)
            await responder.drain(context.snapshot.config.limits.request_timeout)
        finally:
            self.under_way.discard(task)
        return responder.keep_alive

    def refuse(self, request: web.BaseRequest, failure: Failure) -> bool:
        """For a request that cannot become an operation."""
        responder = HttpResponder(request, request_id_of(request))
        with self._pipeline.recording(self._new_context(request, responder)):
            raise failure
        return responder.keep_alive

    async def wait_until_idle(self, patience: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(patience):
                while self.under_way:
                    await asyncio.sleep(0.01)

    def _new_context(self, request: web.BaseRequest, responder: HttpResponder) -> RequestContext:
        context = self._pipeline.new_context(responder.request_id, responder)
        record = context.record
        if traceparent := request.headers.get("traceparent"):
            content.note_trace(record, traceparent)
        record.peer = peer_of(request)
        if is_readable(request):
            record.method = request.method
            content.note_target(record, request.raw_path)
        return context

    async def _enter(
        self,
        request: web.BaseRequest,
        client: Client,
        context: RequestContext,
        responder: HttpResponder,
    ) -> None:
        snapshot, headers = context.snapshot, request.headers
        path, query = target.split(request.raw_path)
        name, caller = snapshot.identify(client)
        context.record.caller = name
        refuse_web_pages(snapshot.config, headers, caller, client.tunnel)
        if client.tunnel:
            route, path = route_inside(client.tunnel, headers.get("Host"), path, caller, snapshot)
        else:
            route, path = snapshot.route_at(path)
        context.set_route(route)
        methods = rules.methods_meant(request.method, query, request.raw_headers)
        if request.method == "GET" and is_websocket(headers):
            withheld = route.withheld_at_handshake | self.sockets.withheld(context, path)
            kept = strip(request.raw_headers, headers, withheld) + UPGRADE
        else:
            kept = strip(request.raw_headers, headers, route.withheld)
        try:
            body = await self._bodies.read(request, snapshot.config.limits)
        except Failure as failure:
            may_be_keyed = route.settings.idempotency and request.method not in READ_ONLY
            if may_be_keyed and failure.error is Error.OVERLOADED:
                context.progress.outcome = Outcome.UNKNOWN  # unread, it may be a duplicate
            raise
        try:
            asked = Request(
                request.method,
                path.encode(),
                None if query is None else query.encode(),
                body,
                headers.get("Content-Type"),
                responder.request_id,
                kept,
                headers,
                route.default_type,
            )
            is_read = route.reads_fields or snapshot.config.risk or snapshot.config.audit.fields
            if is_read and is_long_form(body):  # in a thread, so that others do not wait for it
                asked.fields.form = await asyncio.to_thread(read_form, body)
            cleared, host = context.take_content(asked), route.host
            request_class = route.classifier.classify(methods, cleared)
            responder.operation = Operation(
                client, name, host.upstream, cleared, methods, request_class, host.name
            )
            await self._pipeline.process(responder.operation, context)
        finally:
            self._bodies.release(body)
