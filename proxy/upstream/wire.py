"""One connection to an upstream: with `protocol`, our use of aiohttp's undocumented client side.

`ClientSession` would resend, follow redirects, keep cookies and requote. So aiohttp only dials
(DNS, TLS, CONNECT) and parses answers, and we write each request's bytes ourselves.
"""

import asyncio
import os
import ssl
from collections.abc import Callable
from functools import partial
from typing import Any

import aiohttp
from aiohttp.connector import Connection
from aiohttp.http import HttpProcessingError, RawResponseMessage

from proxy.config import upstream as settings
from proxy.errors import Error, Failure
from proxy.upstream.protocol import Protocol

MAX_HEADER = 64 * 1024
READ_BUFFER = 64 * 1024

# What reading raises when the peer hangs up or talks nonsense.
BROKEN = aiohttp.ClientError, HttpProcessingError, OSError, RuntimeError


def write_soon(transport: asyncio.Transport | None, *pieces: bytes) -> None:
    """Writes once the loop has run the handlers that are ready now.

    Writes that follow one another find their reader awake, which saves a tenth of our CPU time.
    """
    asyncio.get_running_loop().call_soon(_write, transport, pieces)


def _write(transport: asyncio.Transport | None, pieces: tuple[bytes, ...]) -> None:
    if transport is not None and not transport.is_closing():
        transport.writelines(pieces)


class Wire:
    def __init__(self, connection: Connection) -> None:
        assert connection.protocol is not None
        self._connection = connection
        self._protocol = connection.protocol
        self._has_sent = False
        self._loop = asyncio.get_running_loop()

    @property
    def is_usable(self) -> bool:
        """Open, with no stray bytes that would be taken for the next answer, and none unsent."""
        transport = self._protocol.transport
        if transport is None or transport.is_closing() or self._protocol.should_close:
            return False
        # On a new connection, what is unsent is only the end of the TLS handshake.
        return not (self._has_sent and transport.get_write_buffer_size())

    @property
    def transport(self) -> asyncio.Transport | None:
        return self._protocol.transport

    def on_close(self, callback: Callable[[], None]) -> None:
        def closed(future: asyncio.Future[None]) -> None:
            if not future.cancelled():
                future.exception()  # or asyncio logs it
            callback()

        if future := self._protocol.closed:
            future.add_done_callback(closed)

    def send(self, method: str, head: bytes, body: bytes) -> None:
        self._protocol.set_response_params(
            skip_payload=method == "HEAD",
            read_until_eof=True,
            auto_decompress=False,
            read_bufsize=READ_BUFFER,
            max_line_size=MAX_HEADER,
            max_field_size=MAX_HEADER,
            max_headers=512,
        )
        self._has_sent = True
        write_soon(self._protocol.transport, head, body)

    async def receive(self, patience: float) -> tuple[RawResponseMessage, aiohttp.StreamReader]:
        """The final answer's head. One deadline covers any 1xx before it."""
        alarm = self._loop.call_later(patience, self._time_out)
        try:
            while True:
                message, payload = await self._protocol.read()
                if message.code >= 200 or message.code == 101:
                    return message, payload
        finally:
            alarm.cancel()

    def _time_out(self) -> None:
        self._protocol.set_exception(TimeoutError())

    def switch_protocols(self) -> aiohttp.StreamReader:
        """After a 101: the bytes that follow, as they come."""
        inflow = Inflow(self._protocol)
        self._protocol.set_parser(inflow, inflow.reader)
        return inflow.reader

    async def drain(self) -> None:
        if self._protocol.transport:
            await self._protocol._drain_helper()

    def close(self) -> None:
        """At once: the rest of a request that we gave up on must not trickle out later."""
        self._protocol.abort()
        self._connection.close()

    def finish(self) -> None:
        """Closes once what was written has gone out."""
        self._connection.close()


class Inflow:
    """Stands where aiohttp expects a WebSocket parser, and passes the bytes on unparsed."""

    def __init__(self, protocol: Any) -> None:
        self.reader = aiohttp.StreamReader(protocol, READ_BUFFER, loop=asyncio.get_running_loop())

    def feed_data(self, data: bytes) -> tuple[bool, bytes]:
        self.reader.feed_data(data)
        return False, b""

    def feed_eof(self) -> None:
        self.reader.feed_eof()


class Dialer:
    def __init__(self) -> None:
        self._connector = aiohttp.TCPConnector(limit=0)
        factory: Any = partial(Protocol, loop=asyncio.get_running_loop())
        self._connector._factory = factory

    async def dial(self, name: str, upstream: settings.Upstream) -> Wire:
        request = aiohttp.ClientRequest(
            "GET",
            upstream.url,
            loop=asyncio.get_running_loop(),
            ssl=upstream.tls.context() or True,
            proxy=upstream.via,
        )
        try:
            async with asyncio.timeout(upstream.timeouts.connect):
                return Wire(await self._connector.connect(request, [], aiohttp.ClientTimeout()))
        except BROKEN as error:
            if reason := tls_trouble(error):
                raise Failure(Error.UPSTREAM_TLS, f"TLS with {name} failed: {reason}") from None
            raise Failure(
                Error.UPSTREAM_UNREACHABLE, f"{name} is unreachable: {_why_unreachable(error)}"
            ) from None

    async def close(self) -> None:
        await self._connector.close(abort_ssl=True)


def tls_trouble(error: BaseException | None) -> str | None:
    """OpenSSL's word on it, if TLS is behind this error."""
    while error is not None:
        if reason := getattr(error, "verify_message", None):
            return f"its certificate was not accepted ({reason})"
        if isinstance(error, ssl.SSLError) and (reason := getattr(error, "reason", None)):
            return str(reason).lower().replace("_", " ")
        error = error.__cause__
    return None


def _why_unreachable(error: BaseException) -> str:
    if isinstance(error, TimeoutError):
        return "no connection within timeouts.connect"
    if isinstance(error, aiohttp.ClientHttpProxyError):
        return f"the via proxy answered {error.status}"
    if isinstance(error, aiohttp.ClientConnectorDNSError):
        return "the host name does not resolve"
    number = getattr(error, "errno", None)
    reason = os.strerror(number).lower() if number else "the connection failed"
    via = isinstance(error, aiohttp.ClientProxyConnectionError)
    return f"{reason} at the via proxy" if via else reason
