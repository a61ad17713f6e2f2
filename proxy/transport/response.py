"""An upstream's response: its head, and a body that is read piece by piece."""

import asyncio
from collections.abc import Mapping

from aiohttp import StreamReader
from aiohttp.http import RawResponseMessage
from aiohttp.streams import EMPTY_PAYLOAD
from multidict import CIMultiDict, CIMultiDictProxy

from proxy.errors import Error, Failure
from proxy.syntax.values import show_duration
from proxy.transport.connection import Connection
from proxy.transport.dialer import tls_trouble
from proxy.transport.parser import Message
from proxy.transport.pool import Pool
from proxy.transport.streams import BROKEN, take_whole


class Response:
    """Holds its connection until the body has been read to its end, or until `close`."""

    def __init__(
        self, message: RawResponseMessage, body: StreamReader, connection: Connection, pool: Pool
    ) -> None:
        self.status = message.code
        self.reason = message.reason
        self.headers = message.headers
        self.raw_headers = message.raw_headers
        self.start = b""  # of the body, as far as it was read ahead
        self.is_complete = False
        self.broke = False
        self._body = body
        self._connection: Connection | None = connection
        self._pool = pool
        if hint := self.headers.get("Keep-Alive"):
            pool.obey_keep_alive(hint)

    @property
    def length(self) -> int | None:
        declared = self.headers.get("Content-Length", "")
        chunked = "Transfer-Encoding" in self.headers
        return int(declared) if declared.isdecimal() and not chunked else None

    def take_arrived(self) -> None:
        """Moves into `start` what is here already."""
        try:
            self.start += (
                take_whole(self._body) if self._body.is_eof() else self._body.read_nowait()
            )
        except BROKEN:
            self._break()
        else:
            self._release_if_complete()

    async def read_ahead(self, deadline: float) -> bool:
        """Adds the next piece to `start`. False if none came, by the loop's `deadline`."""
        piece = await self.next_piece(deadline - asyncio.get_running_loop().time())
        self.start += piece or b""
        return bool(piece)

    async def next_piece(self, patience: float) -> bytes | None:
        """What follows `start`; None if nothing came in time.

        Empty at the end, where either `is_complete` or `broke` is set.
        """
        try:
            async with asyncio.timeout(patience):
                return await self._read()
        except TimeoutError:
            return None

    def detach(self) -> Connection:
        """After a 101 the connection is the caller's, and no longer takes a place in the pool."""
        assert self._connection is not None
        connection, self._connection = self._connection, None
        self._pool.free_place()
        return connection

    def close(self) -> None:
        if self._connection:
            self._pool.discard(self._connection)
            self._connection = None

    async def _read(self) -> bytes:
        if self._connection is None:
            return b""
        try:
            piece = await self._body.readany()
        except BROKEN:
            self._break()
            return b""
        self._release_if_complete()
        return piece

    def _release_if_complete(self) -> None:
        if self._connection and self._body.at_eof() and self.status != 101:
            self.is_complete = True
            self._pool.give_back(self._connection)
            self._connection = None

    def _break(self) -> None:
        self.broke = True
        self.close()


class WholeResponse(Response):
    """One that is here already, such as the reply to a WebSocket message."""

    def __init__(self, status: int, body: bytes, headers: Mapping[str, str] = {}) -> None:
        self.status, self.reason, self.start = status, "", body
        self.headers, self.raw_headers = CIMultiDictProxy(CIMultiDict(headers)), ()
        self.is_complete, self.broke = True, False
        self._body, self._connection = EMPTY_PAYLOAD, None


async def receive(
    head: asyncio.Future[Message], connection: Connection, pool: Pool, patience: float
) -> Response:
    """The response to what was just sent. Whatever happens, the connection is accounted for."""
    try:
        return Response(*await head, connection, pool)
    except BaseException as error:
        pool.discard(connection)
        if not isinstance(error, BROKEN):
            raise
        if isinstance(error, TimeoutError):
            kind, what = Error.UPSTREAM_TIMEOUT, f"did not answer within {show_duration(patience)}"
        elif reason := tls_trouble(error):
            kind, what = Error.UPSTREAM_TLS, f"ended the TLS session: {reason}"
        else:
            kind, what = Error.UPSTREAM_BROKEN, "hung up, or sent something that is not an answer"
        raise Failure(kind, f"{pool.name} {what}") from None
