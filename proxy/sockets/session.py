"""One inspected WebSocket. Logins, orders and cancels go through the pipeline; the rest passes.

The caller's messages keep their order. Orders and cancels wait side by side in a `SendQueue`, and
any other message waits until that is empty. A slow reader on either side holds back the other.
"""

import asyncio
from dataclasses import replace
from typing import Any

from multidict import CIMultiDict

from proxy.audit import content
from proxy.errors import Error, Failure
from proxy.message.fields import MAX_READ
from proxy.message.operation import Operation
from proxy.message.request import Request
from proxy.message.request_class import AuthLevel, RequestClass
from proxy.message.strict import AmbiguousField
from proxy.pipeline.context import RequestContext, new_request_id
from proxy.pipeline.process import Pipeline
from proxy.schemes.websocket import Socket, WebSocket
from proxy.sockets import reader
from proxy.sockets.call import Call, Link
from proxy.sockets.instruments import Instruments
from proxy.sockets.reader import Kind, Message
from proxy.sockets.replies import Replies
from proxy.syntax.values import show_size
from proxy.transport.messages import BINARY, CLOSE, TEXT, TOO_BIG, BadFrame, Frame, MessageStream
from proxy.transport.websocket import CLOSING_TIME, GOING_AWAY, End

MAX_FROM_CALLER = MAX_READ
MAX_FROM_UPSTREAM = 16 * 2**20
_MAX_OWN_UNREAD = 2**18  # until then, a caller that does not read can still cancel


class Session:
    def __init__(
        self,
        pipeline: Pipeline,
        handshake: Operation,
        scheme: WebSocket,
        socket: Socket,
        ends: tuple[End, End],
        instruments: Instruments,
    ) -> None:
        self._pipeline = pipeline
        self._handshake = handshake
        self._socket = socket
        self._instruments = instruments
        caller, upstream = map(MessageStream, ends, (MAX_FROM_CALLER, MAX_FROM_UPSTREAM))
        self._link = Link(scheme, caller, upstream, Replies(scheme, handshake.upstream))
        self._calls: set[asyncio.Task[None]] = set()

    async def run(self, closing: "asyncio.Future[int]") -> None:
        """Until either side hangs up, or `closing` gives the code to close with."""
        link = self._link
        up, down = (
            asyncio.create_task(self._from_caller()),
            asyncio.create_task(self._from_upstream()),
        )
        try:
            endings: list[asyncio.Future[Any]] = [up, down, closing]
            await asyncio.wait(endings, return_when=asyncio.FIRST_COMPLETED)
            code = closing.result() if closing.done() else GOING_AWAY
            if code != GOING_AWAY:
                link.caller.close(code, "signing-proxy: this caller may no longer use this socket")
            while self._calls and not down.done():  # their replies tell how the orders ended
                await asyncio.wait([*self._calls, down], return_when=asyncio.FIRST_COMPLETED)
            if closing.done():
                link.caller.close(code)
                link.upstream.close(code)
            if link.upstream.has_sent_close or link.caller.has_sent_close:
                await asyncio.wait([up, down], timeout=CLOSING_TIME)
        finally:
            up.cancel()
            down.cancel()
            link.upstream.end()
            link.replies.close()
            await self._end_calls()

    async def _end_calls(self) -> None:
        """Each must write its record. One that still waits for its turn is cut off."""
        for patience in CLOSING_TIME / 4, None:
            if self._calls:
                await asyncio.wait(self._calls, timeout=patience)
            for call in self._calls:
                call.cancel()

    async def _from_caller(self) -> None:
        link = self._link
        try:
            async for frames in link.caller.batches():
                for frame in frames:
                    if frame.opcode in (TEXT, BINARY):
                        await self._take(frame)
                    elif frame.opcode == CLOSE:
                        await link.queue.wait_until_empty()
                        link.upstream.send(*frame)
                        return
                    else:
                        link.upstream.send(*frame)
                    await link.upstream.drain()
                    if link.own_bytes > _MAX_OWN_UNREAD:
                        link.own_bytes = 0
                        await link.caller.drain()
        except BadFrame as bad:
            too_big = f"a message is over {show_size(MAX_FROM_CALLER)}"
            why = too_big if bad.code == TOO_BIG else "a frame is malformed or compressed"
            link.caller.close(bad.code, f"signing-proxy: {why}")
            call = Call(link, Message(Kind.UNKNOWN, b""))
            with self._pipeline.recording(self._new_context(call)):
                raise Failure(
                    Error.BODY_TOO_LARGE if why is too_big else Error.BAD_REQUEST, why
                ) from None

    async def _from_upstream(self) -> None:
        link = self._link
        try:
            async for frames in link.upstream.batches():
                for opcode, data in frames:
                    masked = link.mask.apply(data) if link.login_key else data
                    link.caller.send(opcode, masked)
                    if opcode == CLOSE:
                        return
                    if link.replies.count and opcode in (TEXT, BINARY):
                        link.replies.take(masked)
                await link.caller.drain()
        except BadFrame as bad:
            link.upstream.close(bad.code)
            link.caller.close(GOING_AWAY, "signing-proxy: the upstream sent a bad frame")

    async def _take(self, frame: Frame) -> None:
        link = self._link
        message = reader.read_message(link.scheme, self._socket, frame.data, frame.opcode == TEXT)
        if message.kind is not Kind.TWIN or not link.queue.has_room_for(message):
            await link.queue.wait_until_empty()
        if message.kind is Kind.PASSES or (message.kind is Kind.UNKNOWN and not link.login_key):
            if message.id_text:
                link.replies.note(message.id_text)
            link.upstream.send(*frame)
            return
        link.queue.join(call := Call(link, message), message)
        self._calls.add(task := asyncio.create_task(self._process(message, call)))
        task.add_done_callback(self._calls.discard)
        if message.kind is not Kind.TWIN or not link.login_key:  # it may be the one that logs in
            await link.queue.wait_until_empty()

    async def _process(self, message: Message, call: Call) -> None:
        context = self._new_context(call)
        if message.name:
            context.record.message = content.foreign_text(message.name[:64])
        try:
            with self._pipeline.recording(context):
                operation = await self._operation_for(message, context)
                call.route, call.is_way_out = context.route, operation.request_class.is_way_out
                if call.route.settings.scheme.timestamp.increasing:
                    await call.acquire()  # or it would hold the nonce that an earlier one needs
                await self._pipeline.process(operation, context, call)
        finally:
            call.let_others_pass()

    def _new_context(self, call: Call) -> RequestContext:
        context = self._pipeline.new_context(new_request_id(), call)
        assert self._handshake.client is not None
        context.record.peer = self._handshake.client.peer
        context.record.socket_id = self._handshake.request.request_id
        if route := context.snapshot.routes.get((self._handshake.upstream, self._handshake.host)):
            context.set_route(route)
        return context

    async def _operation_for(self, message: Message, context: RequestContext) -> Operation:
        handshake, record, scheme = self._handshake, context.record, self._link.scheme
        assert handshake.client is not None
        record.caller = caller = context.snapshot.identify(handshake.client)[0]
        route = context.snapshot.route_of(handshake)
        if message.kind is Kind.LOGIN:  # it needs no rule beyond the handshake's
            request = replace(handshake.request, request_id=record.request_id, given=CIMultiDict())
            is_key_only = message.name in scheme.key_only
            request_class = RequestClass(AuthLevel.KEY if is_key_only else AuthLevel.SIGNATURE)
            methods = handshake.methods
        else:
            request = context.take_content(await self._twin_of(message, context))
            methods = frozenset([request.method])
            request_class = route.rest.classifier.classify(methods, request)
        record.method, record.path = request.method, request.path.decode()
        return handshake._replace(
            caller=caller,
            request=request,
            methods=methods,
            request_class=request_class,
            message=message.name,
        )

    async def _twin_of(self, message: Message, context: RequestContext) -> Request:
        scheme, rest = self._link.scheme, context.route.rest
        if message.kind is Kind.AMBIGUOUS:
            raise Failure(Error.BAD_REQUEST, "this message has a field twice, in some spelling")
        if message.route is None:
            raise Failure(
                Error.FORBIDDEN,
                "the scheme does not know this message, so it may not pass after a login",
            )
        try:
            payload = reader.payload_of(scheme, message)
        except AmbiguousField as problem:
            raise Failure(Error.BAD_REQUEST, str(problem)) from None
        twin = reader.twin_of(rest.settings, message.route, payload, context.record.request_id)
        if codes := scheme.instrument_codes:
            if not rest.classifier.classify(frozenset([twin.method]), twin).is_way_out:
                wanted = reader.codes_in(payload, codes)
                await self._instruments.learn(wanted, codes, rest, self._pipeline.lookups)
            payload = reader.with_symbols(payload, codes, self._instruments.symbols)
            twin = reader.twin_of(rest.settings, message.route, payload, twin.request_id)
        return twin
