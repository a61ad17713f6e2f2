"""Keeps a socket's messages in order, while each waits in the pipeline for what it needs.

Were they read one by one, `rate_limit.max_wait` would bound nothing: the backlog would sit unseen
in the socket, with any cancel at its end.
"""

import asyncio
from typing import NamedTuple

from proxy.sockets.reader import Message

_MAX_BYTES = 2**20
_MIN_COUNTED = 1024  # so at most 1,024 messages wait


class _Place(NamedTuple):
    is_first: asyncio.Event
    size: int
    id: str | None


class SendQueue:
    """The messages that have been read, and are not yet sent or refused."""

    def __init__(self) -> None:
        self._places: dict[object, _Place] = {}
        self._ids: set[str | None] = set()
        self._size = 0

    def has_room_for(self, message: Message) -> bool:
        """Not beside one with the same ID, whose reply a refusal would be taken for."""
        return self._size < _MAX_BYTES and message.id_text not in self._ids

    def join(self, member: object, message: Message | None = None) -> None:
        size, id_text = (len(message.data), message.id_text) if message else (0, None)
        self._places[member] = place = _Place(asyncio.Event(), max(size, _MIN_COUNTED), id_text)
        self._size += place.size
        if id_text:
            self._ids.add(id_text)
        self._wake_first()

    async def wait_for_turn(self, member: object) -> None:
        if place := self._places.get(member):
            await place.is_first.wait()

    def leave(self, member: object) -> None:
        if place := self._places.pop(member, None):
            self._size -= place.size
            self._ids.discard(place.id)
            self._wake_first()

    async def wait_until_empty(self) -> None:
        if self._places:
            self.join(last := object())
            try:
                await self.wait_for_turn(last)
            finally:
                self.leave(last)

    def _wake_first(self) -> None:
        if self._places:
            next(iter(self._places.values())).is_first.set()
