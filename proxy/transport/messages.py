"""One side of a WebSocket as whole messages. aiohttp does the framing; compression is refused."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Any, NamedTuple

from aiohttp import WSMsgType
from aiohttp._websocket.reader import WebSocketDataQueue
from aiohttp.base_protocol import BaseProtocol
from aiohttp.http import WebSocketError, WebSocketReader, WebSocketWriter

from proxy.transport.streams import BROKEN
from proxy.transport.websocket import End

TEXT, BINARY, CLOSE = WSMsgType.TEXT.value, WSMsgType.BINARY.value, WSMsgType.CLOSE.value
TOO_BIG = 1009


class Frame(NamedTuple):
    """A whole message, or a control frame."""

    opcode: int
    data: bytes


class BadFrame(Exception):
    def __init__(self, code: int) -> None:
        self.code = code  # to close with


class MessageStream:
    def __init__(self, end: End, max_message: int) -> None:
        loop = asyncio.get_running_loop()
        self._end = end
        self.has_sent_close = False
        # The queue never pauses anything: it is emptied before more bytes are read.
        self._queue = WebSocketDataQueue(idle := BaseProtocol(loop), 2**29, loop=loop)
        self._parser = WebSocketReader(self._queue, max_message + 1, False, False)
        transport: Any = end.transport
        self._writer = WebSocketWriter(idle, transport, use_mask=end.masks)

    @property
    def is_open(self) -> bool:
        transport = self._end.transport
        return transport is not None and not transport.is_closing() and not self.has_sent_close

    async def batches(self) -> AsyncIterator[list[Frame]]:
        """What has arrived together, until the peer hangs up. Raises `BadFrame`."""
        with suppress(*BROKEN):
            while data := await self._end.reader.readany():
                self._parser.feed_data(data)
                yield [_frame(await self._queue.read()) for _ in range(len(self._queue._buffer))]
                if error := self._queue.exception():
                    raise BadFrame(error.code if isinstance(error, WebSocketError) else 1002)

    def send(self, opcode: int, data: bytes) -> None:
        """Does nothing once this side has closed."""
        if self.is_open:
            self._writer._write_websocket_frame(data, opcode, 0)
            self.has_sent_close = opcode == CLOSE

    def close(self, code: int, reason: str = "") -> None:
        self.send(CLOSE, code.to_bytes(2) + reason.encode()[:120])

    def end(self) -> None:
        """Nothing more is sent, whether a Close has gone or not."""
        self.has_sent_close = True

    async def drain(self) -> None:
        with suppress(*BROKEN):
            await self._end.drain()


def _frame(message: Any) -> Frame:
    if message.type == CLOSE:
        payload = message.data.to_bytes(2) + (message.extra or "").encode() if message.data else b""
        return Frame(CLOSE, payload)
    return Frame(message.type, bytes(message.data))
