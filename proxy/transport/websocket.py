"""After a 101: frames pass both ways as they are, so extensions and close codes do too.

Only their lengths are read (RFC 6455, section 5.2), so that a Close of ours can go in between
two frames.
"""

import asyncio
import os
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, NamedTuple

from aiohttp import StreamReader, web

from proxy.transport.connection import Connection
from proxy.transport.streams import BROKEN, PassThrough

_CLOSE = 0x8
GOING_AWAY, POLICY_VIOLATION = 1001, 1008
CLOSING_TIME = 2.0


class End(NamedTuple):
    """Our end of the connection to one side."""

    reader: StreamReader
    transport: asyncio.Transport | None
    drain: Callable[[], Awaitable[None]]
    masks: bool  # a client masks what it sends


def ends_of(request: web.BaseRequest, connection: Connection) -> tuple[End, End] | None:
    """Towards the caller and towards the upstream. None if the caller has left."""
    if request.transport is None:
        return None
    passing = PassThrough(request.protocol)
    request.protocol.set_parser(passing)  # type: ignore[arg-type]
    return (
        End(passing.reader, request.transport, request.writer.drain, masks=False),
        End(connection.switch_protocols(), connection.transport, connection.drain, masks=True),
    )


class _Direction:
    def __init__(self, source: End, sink: End) -> None:
        self._source = source.reader
        _, self._sink, self._drain, self._masks = sink
        self._mid_frame = False
        self._closed = False  # a Close has gone to the sink
        self._leaving = 0  # the code to close with

    async def run(self) -> None:
        """Until the source hangs up, or answers our Close with its own."""
        with suppress(*BROKEN, asyncio.IncompleteReadError):
            while await self._pass_frame() != _CLOSE or not self._leaving:
                pass

    def go_away(self, reason: int) -> None:
        self._leaving = reason
        if not self._mid_frame and not self._closed:
            mask = os.urandom(4) if self._masks else b""
            code = bytes(a ^ b for a, b in zip(reason.to_bytes(2), mask or bytes(2), strict=False))
            self._write(bytes([0x80 | _CLOSE, 0x82 if mask else 0x02]) + mask + code)
            self._closed = True

    async def _pass_frame(self) -> int:
        head, left = await self._read_head()
        opcode, skip = head[0] & 0x0F, self._closed
        self._mid_frame = True
        while head or left:
            piece = await self._source.read(min(left, 65536))
            if left and not piece:
                raise ConnectionResetError
            left -= len(piece)
            if not skip:
                self._write(head + piece)
                await self._drain()
            head = b""
        self._mid_frame = False
        self._closed |= opcode == _CLOSE
        if self._leaving:
            self.go_away(self._leaving)
        return opcode

    def _write(self, data: bytes) -> None:
        """Never fails: the last frames of a side that has hung up must still get through."""
        if self._sink and not self._sink.is_closing():
            self._sink.write(data)

    async def _read_head(self) -> tuple[bytes, int]:
        head = await self._source.readexactly(2)
        length = head[1] & 0x7F
        extended = await self._source.readexactly({126: 2, 127: 8}.get(length, 0))
        mask = await self._source.readexactly(4 if head[1] & 0x80 else 0)
        return head + extended + mask, int.from_bytes(extended) if extended else length


async def pass_through(caller: End, upstream: End, closing: "asyncio.Future[int]") -> None:
    """Until either side hangs up, or `closing` gives the code to close with."""
    up, down = _Direction(caller, upstream), _Direction(upstream, caller)
    pumps = [asyncio.create_task(up.run()), asyncio.create_task(down.run())]
    try:
        endings: list[asyncio.Future[Any]] = [*pumps, closing]
        await asyncio.wait(endings, return_when=asyncio.FIRST_COMPLETED)
        if closing.done():
            up.go_away(closing.result())
            down.go_away(closing.result())
            await asyncio.wait(pumps, timeout=CLOSING_TIME)
    finally:
        for task in pumps:
            task.cancel()
