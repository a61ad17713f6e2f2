"""Writes a response to a caller.

aiohttp's responses would add Server and Content-Type, and drop a header's bytes that are not
UTF-8. So the bytes are written here.
"""

import asyncio
import socket
import struct
from contextlib import suppress
from email.utils import formatdate
from http.client import responses

from aiohttp import HttpVersion11, web

from proxy.message.headers import Pairs, as_bytes
from proxy.transport.server import CallerConnection

_SMALL = 4096  # any socket takes this at once, so there is no drain to wait for
_NO_BREAKS = bytes.maketrans(b"\r\n", b"  ")


class Reply:
    def __init__(self, request: web.BaseRequest, request_id: str) -> None:
        self.status = 0
        self.sent = 0
        self.missed = False  # the caller may have left when there was something to write
        self.is_aborted = False
        self.keep_alive = request.keep_alive
        self._request = request
        self._connection: CallerConnection = request.protocol  # type: ignore[assignment]
        self.tunnel = self._connection.tunnel  # if the request came through HTTPS_PROXY
        self.request_id = request_id
        self._head = b""
        self._chunked = False

    @property
    def caller_left(self) -> bool:
        transport = self._connection.transport
        return transport is None or transport.is_closing()

    @property
    def caller_may_have_left(self) -> bool:
        return self._connection.has_stopped_sending or self.caller_left

    @property
    def is_to_connect(self) -> bool:
        return self._request.method == "CONNECT"

    def has_body(self, status: int) -> bool:
        return self._request.method != "HEAD" and status not in (101, 204, 304)

    def start(self, status: int, reason: str, headers: Pairs, length_is_known: bool) -> None:
        """The head goes out with the first `write`."""
        self.status = status
        self.keep_alive &= not self._connection.server.is_leaving
        modern = self._request.version >= HttpVersion11
        lines = [b"HTTP/1.1 %d %b" % (status, as_bytes(reason))]
        lines += map(b": ".join, headers)
        lines.append(b"X-REQUEST-ID: " + self.request_id.encode())
        if not length_is_known and self.has_body(status):
            self._chunked = modern
            self.keep_alive &= modern  # HTTP/1.0 has only the close to end a body with
        if self._chunked:
            lines.append(b"Transfer-Encoding: chunked")
        if status != 101 and not (self.keep_alive and modern):
            lines.append(b"Connection: keep-alive" if self.keep_alive else b"Connection: close")
        self._head = _join(lines)

    def write(self, piece: bytes, last: bool) -> None:
        transport = self._connection.transport
        if transport is None or transport.is_closing():
            self.missed = True
            return
        self.missed |= self._connection.has_stopped_sending
        self._connection.is_streaming = not last
        self.sent += len(piece)
        if self._chunked:
            piece = piece and b"%x\r\n%b\r\n" % (len(piece), piece)
            piece += b"0\r\n\r\n" if last else b""
        if last and len(piece) <= _SMALL:
            self._connection.server.outbox.write(transport, self._head + piece)
        else:
            transport.write(self._head + piece)
        self._head = b""

    async def drain(self, patience: float) -> None:
        """Back-pressure. A caller that takes nothing for `patience` is cut off."""
        if self._connection.writing_paused:
            try:
                async with asyncio.timeout(patience):
                    await self._request.writer.drain()
            except OSError:
                self.abort()

    def abort(self) -> None:
        """So that what was written cannot be taken for a whole response."""
        transport = self._connection.transport
        self.keep_alive, self.is_aborted = False, True
        if transport is None or transport.is_closing():
            return
        if self._request.version < HttpVersion11:  # where a close means "complete", reset
            with suppress(OSError):
                linger = struct.pack("ii", 1, 0)
                sock = transport.get_extra_info("socket")
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
        transport.abort()

    def send(self, status: int, content_type: str, body: bytes, *extra: tuple[str, str]) -> None:
        """A whole response of the proxy's own."""
        # Otherwise the rest of an unread body would be waited for, or taken for a request.
        self.keep_alive &= self._request.content.is_eof()
        own = {"Date": formatdate(usegmt=True), "Content-Type": content_type} | dict(extra)
        headers = [(name.encode(), value.encode()) for name, value in own.items()]
        headers.append((b"Content-Length", b"%d" % len(body)))
        self.start(status, responses.get(status, ""), headers, True)
        self.write(body if self.has_body(status) else b"", last=True)


def _join(lines: list[bytes]) -> bytes:
    head = b"\r\n".join(lines)
    if not head.count(b"\r") == head.count(b"\n") == len(lines) - 1:
        head = b"\r\n".join(line.translate(_NO_BREAKS) for line in lines)
    return head + b"\r\n\r\n"
