"""The WebSocket, which only pushes."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from aiohttp import web

from proxy.sandbox.arguments import Arguments, Document, Refusal

PATH = "/ws/taker/v1"
_TYPES = "order_status_change", "cancellation_request"
_HEARTBEAT = 30.0
_BACKLOG = 1000  # messages for a client that does not read; it misses further ones


def types_in(query: Arguments) -> set[str]:
    wanted = set(str(query.get("types") or ",".join(_TYPES)).split(","))
    if not wanted <= {*_TYPES, "heartbeat"}:
        raise Refusal(f"types should be among {', '.join(_TYPES)}")
    return wanted | {"heartbeat"}


class Stream:
    def __init__(self) -> None:
        self._clients: dict[asyncio.Queue[Document], set[str]] = {}

    def status_changed(
        self, order_hash: str, maker: object, taker: str | None, old: str, new: str, now: float
    ) -> None:
        data = {"order_hash": order_hash, "maker": maker, "taker": taker}
        data |= {"from_status": old, "to_status": new, "metadata": {}}
        self._publish(_message("order_status_change", now) | {"data": data})

    def cancellation_requested(self, order_hash: str, maker: object, now: float) -> None:
        data = {"order_hash": order_hash, "maker": maker}
        data |= {"reason": "the maker wants to cancel", "metadata": {}}
        self._publish(_message("cancellation_request", now) | {"data": data})

    async def serve(
        self, socket: web.WebSocketResponse, types: set[str], now: Callable[[], float]
    ) -> web.WebSocketResponse:
        """Until the client leaves. The first heartbeat tells it that it is subscribed."""
        queue: asyncio.Queue[Document] = asyncio.Queue(_BACKLOG)
        self._clients[queue] = types
        tasks = [asyncio.create_task(each) for each in (_beat(queue, now), _push(queue, socket))]
        try:
            async for _ in socket:  # reading answers pings, and notices a close
                pass
        finally:
            del self._clients[queue]
            for task in tasks:
                task.cancel()
        return socket

    def _publish(self, message: Document) -> None:
        for queue, types in self._clients.items():
            if message["type"] in types and not queue.full():
                queue.put_nowait(message)


def _message(kind: str, now: float) -> Document:
    return {"type": kind, "timestamp": int(now)}


async def _beat(queue: asyncio.Queue[Document], now: Callable[[], float]) -> None:
    while True:
        await queue.put(_message("heartbeat", now()))
        await asyncio.sleep(_HEARTBEAT)


async def _push(queue: asyncio.Queue[Document], socket: web.WebSocketResponse) -> None:
    with suppress(ConnectionError):
        while True:
            await socket.send_json(await queue.get())
