"""The sandbox's HTTP side."""

import asyncio
import socket
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from email.utils import formatdate
from typing import NamedTuple

from aiohttp import web

from proxy.sandbox import stream
from proxy.sandbox.arguments import Arguments, Refusal, json_object
from proxy.sandbox.auth import MESSAGES, Authority
from proxy.sandbox.book import Book
from proxy.sandbox.fills import Fills
from proxy.sandbox.guide import GuideBook

_MAX_BODY = 16 * 2**20
_FILL = "/api/v1/orders/fill"
_TAKERS_ORDERS = "/api/v1/takers/orders"

Call = Callable[[Arguments, float], object]


class Received(NamedTuple):
    method: str
    target: str
    headers: tuple[tuple[bytes, bytes], ...]
    body: bytes


class Sandbox:
    def __init__(
        self, authority: Authority, error_status: int | None = None, lose_every: int | None = None
    ) -> None:
        self.authority = authority
        self.error_status = error_status  # the vendor does not say which status carries a code
        self.lose_every = lose_every
        self.on_request: Callable[[str], None] | None = None  # given a line for each
        self.received: deque[Received] = deque(maxlen=10)
        self._stream, fills = stream.Stream(), Fills()
        self._fills_carried_out = 0
        self.book = GuideBook(fills, self._stream)
        self.reference = Book(fills, self._stream, authority.now())
        self._calls: dict[tuple[str, str], Call] = {
            ("GET", "/api/v1/orders"): self.book.search,
            ("GET", "/api/v1/orders/available"): self.reference.available,
            ("GET", "/api/v1/orders/filled"): fills.search,
            ("GET", _TAKERS_ORDERS): self.reference.search,
            ("POST", "/api/v1/orders/validate"): self.reference.validate,
            ("POST", "/api/v1/orders/lock"): self._lock,
            ("POST", "/api/v1/orders/unlock"): self._unlock,
            ("POST", "/api/v1/orders/reject"): self.reference.reject,
            ("POST", _FILL): self._fill,
        }

    @asynccontextmanager
    async def serving(self, sockets: Iterable[socket.socket]) -> AsyncIterator[None]:
        server = web.Server(self.handle, access_log=None, auto_decompress=False)
        runner = web.ServerRunner(server, shutdown_timeout=0.1)
        await runner.setup()
        expiring = asyncio.create_task(self._expire_while_idle())
        try:
            for sock in sockets:
                await web.SockSite(runner, sock).start()
            yield
        finally:
            expiring.cancel()
            await runner.cleanup()

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        method, target = request.method, request.raw_path
        path = target.partition("?")[0]
        body = await request.clone(client_max_size=_MAX_BODY).read()
        self.received.append(Received(method, target, request.raw_headers, body))
        try:
            if (method, path) == ("GET", stream.PATH):
                return await self._open_stream(request)
            if code := self.authority.objection(method, target, request.headers, body):
                return self._deny(request, code)
            data = self._call(request, path, body)
        except Refusal as refusal:
            status, message, details = refusal.status, str(refusal), refusal.details
            self._tell(request, f"{status} {message}" + (details and f": {details}"))
            return self._respond(status, code=status, message=message, details=details)
        if path == _FILL and self._loses_this_fill() and request.transport:
            self._tell(request, "was carried out, and its response dropped (--lose-every)")
            request.transport.abort()
        else:
            self._tell(request, "200 ok")
        return self._respond(200, code=0, data=data)

    def _call(self, request: web.BaseRequest, path: str, body: bytes) -> object:
        self.reference.expire(now := self.authority.now())
        parent, _, order_hash = path.rpartition("/")
        if (request.method, parent) == ("GET", _TAKERS_ORDERS):
            return self.reference.show({"order_hash": order_hash}, now)
        if (call := self._calls.get((request.method, path))) is None:
            raise Refusal("Not found", 404)
        return call(request.query if request.method == "GET" else json_object(body), now)

    def _lock(self, request: Arguments, now: float) -> object:
        name = str(request.get("order_hash"))
        is_of_reference = name in self.reference.orders or (
            "taker_address" in request and name not in self.book.orders
        )
        return (self.reference if is_of_reference else self.book).lock(request, now)

    def _unlock(self, request: Arguments, now: float) -> object:
        is_of_guide = str(request.get("order_hash")) in self.book.orders
        return (self.book if is_of_guide else self.reference).unlock(request, now)

    def _fill(self, request: Arguments, now: float) -> object:
        is_of_reference = (
            "order" in request or str(request.get("order_hash")) in self.reference.orders
        )
        return (self.reference if is_of_reference else self.book).fill(request, now)

    def _loses_this_fill(self) -> bool:
        self._fills_carried_out += 1
        return self.lose_every is not None and self._fills_carried_out % self.lose_every == 0

    async def _open_stream(self, request: web.BaseRequest) -> web.StreamResponse:
        if code := self.authority.bearer_objection(request.headers.get("Authorization", "")):
            return self._deny(request, code)
        types, websocket = stream.types_in(request.query), web.WebSocketResponse()
        if not websocket.can_prepare(request):
            raise Refusal("this route is a WebSocket")
        await websocket.prepare(request)
        self._tell(request, "101 the stream is open")
        return await self._stream.serve(websocket, types, self.authority.now)

    async def _expire_while_idle(self) -> None:
        """So that the stream tells of a lapsed lock even if no request comes."""
        while True:
            await asyncio.sleep(1)
            self.reference.expire(self.authority.now())

    def _deny(self, request: web.BaseRequest, code: int) -> web.Response:
        status = self.error_status or (403 if code == 403 else 401)
        if _is_clock_check(request):
            self._tell(request, "is the proxy reading the clock; it needs no signature for that")
        else:
            self._tell(request, f"{status} {MESSAGES[code]}")
        return self._respond(status, code=code, message=MESSAGES[code])

    def _tell(self, request: web.BaseRequest, result: str) -> None:
        if self.on_request:
            self.on_request(f"{request.method} {request.raw_path} {result}")

    def _respond(self, status: int, **document: object) -> web.Response:
        date = formatdate(self.authority.now(), usegmt=True)
        return web.json_response(document, status=status, headers={"Date": date})


def _is_clock_check(request: web.BaseRequest) -> bool:
    """`doctor` sends one unsigned request, only for the Date header of its response."""
    is_the_proxys_own = request.headers.get("User-Agent") == "signing-proxy"
    return is_the_proxys_own and request.method == "GET" and "X-API-Key" not in request.headers
