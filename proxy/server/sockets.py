"""The WebSockets that are open. A reload or a shutdown reaches them from here."""

import asyncio
from collections import defaultdict

from aiohttp import web

from proxy.access.rules import authorise
from proxy.errors import Failure
from proxy.message.operation import Operation
from proxy.pipeline.context import RequestContext
from proxy.pipeline.process import Pipeline
from proxy.pipeline.snapshot import ConfigSnapshot, Route
from proxy.schemes.websocket import Socket
from proxy.sockets.instruments import Instruments
from proxy.sockets.reader import socket_at
from proxy.transport.connection import Connection
from proxy.transport.websocket import GOING_AWAY, POLICY_VIOLATION, ends_of, pass_through

_EXTENSIONS = frozenset({b"sec-websocket-extensions"})  # so that nothing is compressed


class OpenSockets:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._open: dict[asyncio.Future[int], Operation] = {}  # each future closes its socket
        self._unread: set[asyncio.Future[int]] = set()  # those whose frames just pass
        self._instruments: defaultdict[str, Instruments] = defaultdict(Instruments)

    def withheld(self, context: RequestContext, path: str) -> frozenset[bytes]:
        """Headers of a handshake that must not go on."""
        return _EXTENSIONS if _inspected(context.snapshot, context.route, path) else frozenset()

    async def serve(
        self,
        request: web.BaseRequest,
        upstream: Connection,
        handshake: Operation,
        context: RequestContext,
    ) -> None:
        closing: asyncio.Future[int] = asyncio.get_running_loop().create_future()
        self._open[closing] = handshake
        if not (socket := _inspected(context.snapshot, context.route, handshake.path)):
            self._unread.add(closing)
        self._check(closing, handshake)  # a reload may have come during the handshake
        scheme = context.route.settings.scheme.websocket
        try:
            if (ends := ends_of(request, upstream)) is None:
                return
            if scheme and socket:
                from proxy.sockets.session import Session

                instruments = self._instruments[str(context.route.rest.settings.url)]
                await Session(self._pipeline, handshake, scheme, socket, ends, instruments).run(
                    closing
                )
            else:
                await pass_through(*ends, closing)
        finally:
            del self._open[closing]
            self._unread.discard(closing)
            upstream.finish()

    def check_again(self) -> None:
        """Closes those whose handshake would now be refused or inspected, and all at shutdown."""
        for closing, handshake in self._open.items():
            if not closing.done():
                self._check(closing, handshake)

    def _check(self, closing: asyncio.Future[int], handshake: Operation) -> None:
        snapshot = self._pipeline.snapshot
        try:
            renewed = snapshot.renew(handshake)
            caller = snapshot.callers.by_name[renewed.caller]
            authorise(caller, snapshot.config.upstreams[renewed.upstream], renewed)
            needs_inspection = _inspected(snapshot, snapshot.route_of(renewed), renewed.path)
        except Failure:
            closing.set_result(POLICY_VIOLATION)
        else:
            if self._pipeline.is_stopping or (needs_inspection and closing in self._unread):
                closing.set_result(GOING_AWAY)


def _inspected(snapshot: ConfigSnapshot, route: Route, path: str) -> Socket | None:
    is_inspected = snapshot.config.inspects_websockets(route.host.upstream)
    return socket_at(route.settings, path) if is_inspected and route.settings.keys else None
