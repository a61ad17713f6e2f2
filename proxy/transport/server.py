"""A caller's connection: aiohttp's parser, flow control and requests, under our rules.

aiohttp would answer a malformed request itself, quote it in its log and tell no handler; it sets
no deadline for a head; and it starts a task for each request, which is a tenth of our work.
"""

import asyncio
import os
import re
import socket
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, NamedTuple

from aiohttp import StreamReader, web
from aiohttp.http import HttpRequestParser, StreamWriter
from aiohttp.http_exceptions import InvalidURLError, LineTooLong
from aiohttp.streams import EMPTY_PAYLOAD
from aiohttp.web_protocol import ERROR, RequestHandler, RequestPayloadError, _ErrInfo

from proxy.config.address import UNIX_PEER
from proxy.config.model import Limits
from proxy.diagnostics import describe, log
from proxy.errors import NOT_ENCODED, Error, Failure
from proxy.transport.repeats import MendingParser
from proxy.transport.streams import BROKEN, Outbox

# Long, because a caller that reuses a connection just as it closes cannot tell what was sent.
IDLE = 3600.0
_LINGER = 10.0

# The parser's other messages hold the offending line.
_QUOTES_NOTHING = re.compile(r"(?:Duplicate|Missing) '[A-Za-z-]+' header|Too many headers")

# It writes the answer itself, and says whether the connection may serve another request.
Dispatch = Callable[[web.BaseRequest], Awaitable[bool]]
Refuse = Callable[[web.BaseRequest, Failure], object]


def peer_of(request: web.BaseRequest) -> str:
    """The socket's own word, never a header's."""
    peer = request.protocol.peername
    if isinstance(peer, tuple):
        return str(peer[0]).removeprefix("::ffff:")  # IPv4, on a socket that serves both
    return "unknown" if isinstance(request.protocol.sockname, tuple | None) else UNIX_PEER


def is_readable(request: web.BaseRequest) -> bool:
    """False for aiohttp's stand-in for a request that it could not parse."""
    return request.method != "UNKNOWN"


def is_in_a_tunnel(request: web.BaseRequest) -> bool:
    return getattr(request.protocol, "tunnel", None) is not None


class Tunnel(NamedTuple):
    """What a CONNECT said, for the requests inside it."""

    host: str
    token: str | None
    on_unused: Callable[[], None]  # the caller finished the TLS handshake, and then left
    on_silence: Callable[[], None]  # or it stayed, and sent nothing


async def accept_tunnel(
    request: web.BaseRequest, tunnel: Tunnel, tls: ssl.SSLContext, patience: float
) -> None:
    """Answers a CONNECT, and serves what follows as a new connection. Raises `OSError`."""
    outer, transport = request.protocol, request.transport
    assert isinstance(outer, CallerConnection)
    if transport is None:
        raise ConnectionResetError
    sock = socket.socket(fileno=os.dup(transport.get_extra_info("socket").fileno()))
    transport.abort()  # which leaves the connection open, as we hold a copy
    try:
        sock.setblocking(False)
        sock.send(b"HTTP/1.1 200 Connection established\r\n\r\n")
        await asyncio.get_running_loop().connect_accepted_socket(
            lambda: outer.server(tunnel), sock, ssl=tls, ssl_handshake_timeout=patience
        )
    except BaseException:
        sock.close()
        raise


class Server(web.Server):
    """The low-level server: a router would decode paths, and miss some."""

    def __init__(
        self, dispatch: Dispatch, refuse: Refuse, limits: Callable[[], Limits], outbox: Outbox
    ) -> None:
        super().__init__(dispatch, handler_cancellation=False)  # type: ignore[arg-type]
        self.dispatch = dispatch
        self.is_leaving = False  # then every answer tells its caller to reconnect
        self.outbox = outbox
        self._refuse = refuse
        self._limits = limits

    def __call__(self, tunnel: Tunnel | None = None) -> RequestHandler:
        return CallerConnection(self, self._refuse, self._limits(), tunnel)

    async def hang_up(self) -> None:
        """Closes every connection, with a moment for its last bytes to leave."""
        self.outbox.flush()
        transports = [(each, each.transport) for each in self.connections if each.transport]
        for connection, _ in transports:
            connection.force_close()
        with suppress(TimeoutError):
            async with asyncio.timeout(1):
                while any(transport.get_write_buffer_size() for _, transport in transports):
                    await asyncio.sleep(0.01)


class CallerConnection(RequestHandler):
    def __init__(
        self, server: Server, refuse: Refuse, limits: Limits, tunnel: Tunnel | None
    ) -> None:
        super().__init__(
            server,
            loop=asyncio.get_running_loop(),
            access_log=None,  # type: ignore[arg-type]
            auto_decompress=False,
            keepalive_timeout=IDLE,
            max_line_size=limits.max_header,
            max_field_size=limits.max_header,
            read_bufsize=64 * 1024,
        )
        self.server = server
        self.tunnel = tunnel
        self.has_stopped_sending = False
        self.is_streaming = False  # an answer has begun and not ended
        self._refuse = refuse
        self._patience = limits.request_timeout
        self._deadline: asyncio.TimerHandle | None = None
        self._heard = False
        self._has_paused = False
        self._answered = 0
        self._last_body: StreamReader = EMPTY_PAYLOAD
        self._parser = MendingParser(self._new_parser)  # type: ignore[assignment]

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        assert self.transport is not None
        # A drain then ends once the kernel has all. TLS would pause at 0 bytes.
        self.transport.set_write_buffer_limits(1 if self.tunnel else 0, 0)
        self._deadline = self._loop.call_later(self._patience, self._head_is_late)

    def connection_lost(self, exc: BaseException | None) -> None:
        self._cancel_deadline()
        if self.tunnel and not self._heard and not self.server.is_leaving:
            self.tunnel.on_unused()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        before = self._request_count
        super().data_received(data)
        self._heard = True
        if self._request_count != before:
            self._cancel_deadline()
            self._last_body = self._messages[-1][1]
            # A new message in the middle of a body is the parser's complaint about that body.
            if self._current_request is not None and not self._current_request.content.is_eof():
                self._current_request.content.set_exception(RequestPayloadError())
        elif data and not self._deadline and self._is_idle() and data.strip():
            self._deadline = self._loop.call_later(self._patience, self._head_is_late)

    def eof_received(self) -> bool:  # type: ignore[override]
        """A caller that has sent a whole request may only have closed its sending side.

        That cannot be told from leaving, except that one who half-closes does so at once.
        """
        self.has_stopped_sending = True
        self.server.outbox.flush()
        is_waiting = self._answered < self._request_count and self._last_body.is_eof()
        return is_waiting and not (self.is_streaming or self._upgraded or self.tunnel)

    async def start(self) -> None:
        """One request after another, all in the connection's own task."""
        writer, task = StreamWriter(self, self._loop), asyncio.current_task()
        assert task is not None
        try:
            while not self._force_close:
                if not self._messages:
                    self._waiter = self._loop.create_future()
                    await self._waiter
                    self._waiter = None
                if not await self._answer_next(writer, task):
                    break
        except Exception as error:
            log.error("bug", text="a caller's connection hit a bug: {place}", place=describe(error))
        finally:
            self.server.outbox.flush()
            self.force_close()

    async def _answer_next(self, writer: StreamWriter, task: asyncio.Task[Any]) -> bool:
        message, body = self._messages.popleft()
        if self._parser:
            self._parser.message_consumed()
        if self._buffer_paused and len(self._messages) <= self._msg_queue_resume_size:
            self._resume_reading_if_drained()
        if isinstance(message, _ErrInfo):
            self._refuse(
                web.BaseRequest(ERROR, body, self, writer, task, self._loop), _failure_for(message)
            )
            return False
        self._current_request = request = web.BaseRequest(
            message, body, self, writer, task, self._loop
        )
        keeps_alive = await self.server.dispatch(request)
        self._current_request = None
        self._answered += 1
        if self._messages or self._upgraded or not body.is_eof():
            await self._tidy_after(request)
        self._next_keepalive_close_time = self._loop.time() + IDLE
        if self._keepalive_handle is None:
            self._keepalive_handle = self._loop.call_later(IDLE, self._process_keepalive)
        return (
            keeps_alive and body.is_eof() and not (self.has_stopped_sending and not self._messages)
        )

    async def _tidy_after(self, request: web.BaseRequest) -> None:
        self.server.outbox.flush()  # so that no later answer overtakes this one
        await asyncio.sleep(0)  # and so that a pipeline of refusals holds up nobody else
        if self._upgraded and self._parser and not self._payload_parser and not self._messages:
            # The upgrade was declined, so what came after it is HTTP.
            self._parser.set_upgraded(False)
            self._upgraded, tail, self._message_tail = False, self._message_tail, b""
            self.data_received(tail)
            self._resume_reading_if_drained()
        # A close with bytes unread resets the connection, and the caller may lose its answer.
        with suppress(*BROKEN, RequestPayloadError):
            async with asyncio.timeout(_LINGER):
                while not request.content.is_eof() and self.transport:
                    await request.content.readany()

    def pause_reading(self) -> None:
        self._has_paused = True
        super().pause_reading()

    def resume_reading(self, resume_parser: bool = True) -> None:
        """aiohttp calls this twice for each body, and runs the parser again for nothing."""
        if self._has_paused:
            super().resume_reading(resume_parser)

    def _new_parser(self) -> HttpRequestParser:
        return HttpRequestParser(
            self,
            self._loop,
            self._read_bufsize,
            max_line_size=self.max_line_size,
            max_field_size=self.max_field_size,
            max_headers=self.max_headers,
            payload_exception=RequestPayloadError,
            auto_decompress=False,
            max_msg_queue_size=self._max_msg_queue_size,
        )

    def _is_idle(self) -> bool:
        return self._waiter is not None and not self._waiter.done()

    def _cancel_deadline(self) -> None:
        if self._deadline:
            self._deadline.cancel()
            self._deadline = None

    def _head_is_late(self) -> None:
        if self._heard and self._waiter and self._is_idle():
            self._messages.append((_ErrInfo(408, TimeoutError(), ""), EMPTY_PAYLOAD))
            self._waiter.set_result(None)
        else:
            if self.tunnel and not self._heard:
                self._heard = True  # so that the close is not taken for the caller's
                self.tunnel.on_silence()
            self.force_close()


def _failure_for(error: _ErrInfo) -> Failure:
    if error.status == 408:
        return Failure(Error.REQUEST_TIMEOUT, "the head outlasted limits.request_timeout")
    if isinstance(error.exc, LineTooLong):
        return Failure(Error.BAD_REQUEST, "the target or a header is over limits.max_header")
    if isinstance(error.exc, InvalidURLError):
        return Failure(Error.BAD_REQUEST, NOT_ENCODED)
    cause = _QUOTES_NOTHING.match(error.message or "")
    return Failure(
        Error.BAD_REQUEST, f"not valid HTTP/1.1: {cause[0] if cause else type(error.exc).__name__}"
    )
