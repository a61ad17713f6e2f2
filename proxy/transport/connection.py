"""One connection to an upstream.

`ClientSession` would resend, follow redirects, keep cookies and requote. So aiohttp only parses
responses, and we write each request's bytes ourselves.
"""

import asyncio
import time
from collections.abc import Callable

from aiohttp import StreamReader
from aiohttp.base_protocol import BaseProtocol
from aiohttp.http import HttpProcessingError

from proxy.transport.parser import Message, ResponseParser
from proxy.transport.streams import Outbox, PassThrough

_PIECE = 64 * 1024  # TLS keeps a copy of all that waits, so a large body goes out in pieces


class Connection(BaseProtocol):
    def __init__(self) -> None:
        super().__init__(asyncio.get_running_loop())
        self.opened_at = self.used_at = time.monotonic()
        self.outbox = Outbox()  # its pool's, once it has one
        self.on_close: Callable[[], None] | None = None
        self._responses = ResponseParser(self)
        self._has_sent = False
        self._unsent: memoryview | None = None
        self._head: asyncio.Future[Message] | None = None  # while it is awaited
        self._deadline = 0.0
        self._alarm: asyncio.TimerHandle | None = None
        self._tunnel: PassThrough | None = None

    @property
    def is_usable(self) -> bool:
        """Open, with no stray bytes that would be taken for the next response, and none unsent."""
        transport = self.transport
        if (
            transport is None
            or transport.is_closing()
            or self._unsent
            or not self._responses.is_in_step
        ):
            return False
        # On a new connection, what is unsent is only the end of the TLS handshake.
        return not (self._has_sent and transport.get_write_buffer_size())

    def send(
        self, method: str, head: bytes, body: bytes, patience: float
    ) -> asyncio.Future[Message]:
        """Gives the final response's head. One deadline covers any 1xx before it."""
        self._responses.expect(has_body=method != "HEAD")
        self._has_sent, self._head = True, self._loop.create_future()
        assert self.transport is not None
        if len(body) <= _PIECE:
            self.outbox.write(self.transport, head + body)
        else:
            self._unsent = memoryview(body)
            self.transport.write(head)
            self._send_more()
        self._wake_at(time.monotonic() + patience)
        return self._head

    def switch_protocols(self) -> StreamReader:
        """After a 101: the bytes that follow, as they come."""
        assert self._tunnel is not None
        return self._tunnel.reader

    async def drain(self) -> None:
        if self.transport:
            await self._drain_helper()

    def close(self) -> None:
        """At once: the rest of a request that we gave up on must not trickle out later."""
        self._unsent = None
        if self.transport:
            self.transport.abort()

    def finish(self) -> None:
        """Closes once what was written has gone out."""
        if self.transport:
            self.transport.close()

    # A TLS close can arrive while reading is paused, and whatever waits below us is then lost.
    # So nothing may wait there: a pause holds the socket itself, and never the parser.

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        if set_limits := getattr(transport, "set_read_buffer_limits", None):
            set_limits(high=1, low=0)

    def pause_reading(self) -> None:
        self._reading_paused = True
        self._pause_transport_reading()

    def resume_reading(self, resume_parser: bool = True) -> None:
        if self._reading_paused:
            super().resume_reading(resume_parser=False)

    def resume_writing(self) -> None:
        super().resume_writing()
        self._loop.call_soon(self._send_more)

    def data_received(self, data: bytes) -> None:
        if self._tunnel:
            self._tunnel.feed_data(data)
            return
        try:
            message = self._responses.feed(data)
        except HttpProcessingError as error:
            self._break(error)
            return
        if message and self._head:
            if not self._head.done():
                self._head.set_result(message)
            self._head = None
            if message[0].code == 101:
                self._tunnel = PassThrough(self)
                self._tunnel.feed_data(self._responses.after_upgrade)

    def connection_lost(self, exc: BaseException | None) -> None:
        if self._tunnel:
            self._tunnel.feed_eof()
        elif exc is None:  # a reset is not the end of a body that has no length
            self._responses.feed_eof()
        super().connection_lost(exc)
        self._break(exc if isinstance(exc, OSError) else ConnectionResetError())
        self._reading_paused = False
        if self._alarm:
            self._alarm.cancel()
        if self.on_close:
            self.on_close()

    def _send_more(self) -> None:
        while self._unsent and self.transport and not (self._paused or self.transport.is_closing()):
            piece, self._unsent = self._unsent[:_PIECE], self._unsent[_PIECE:] or None
            self.transport.write(bytes(piece))

    def _break(self, error: Exception) -> None:
        if self._head and not self._head.done():
            self._head.set_exception(error)
        self._head = None
        self._responses.abandon()
        self.close()

    def _wake_at(self, deadline: float) -> None:
        """One timer serves request after request: when it is early, it sets itself again."""
        if self._alarm and deadline < self._deadline:
            self._alarm.cancel()
            self._alarm = None
        self._deadline = deadline
        if self._alarm is None:
            self._alarm = self._loop.call_later(deadline - time.monotonic(), self._wake)

    def _wake(self) -> None:
        self._alarm = None
        if self._head and time.monotonic() < self._deadline:
            self._wake_at(self._deadline)
        elif self._head:
            self._break(TimeoutError())
