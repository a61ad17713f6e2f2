"""Matches the vendor's replies to the messages that await them."""

import asyncio
from collections import deque
from dataclasses import dataclass

from proxy.errors import Error, Failure
from proxy.schemes.websocket import WebSocket
from proxy.sockets.reader import meets
from proxy.syntax.values import show_duration
from proxy.transport.preview import parse_json

MAX_AWAITED = 1000
_PASSING = 5.0  # for which the ID of a ping or a subscription counts as awaited

Reply = tuple[bytes, dict[str, object]]


@dataclass(slots=True, eq=False)
class _Awaited:
    reply: asyncio.Future[Reply] | None  # None if nobody waits any more
    queue: deque["_Awaited"]
    id: str | None
    timer: asyncio.TimerHandle | None = None
    is_shared: bool = False  # another message has its ID, so the replies cannot be told apart


class Replies:
    def __init__(self, scheme: WebSocket, upstream: str) -> None:
        self.count = 0
        self._scheme = scheme
        self._upstream = upstream
        self._loop = asyncio.get_running_loop()
        self._by_id: dict[str, deque[_Awaited]] = {}
        self._logins: deque[_Awaited] = deque()  # whose reply has no ID

    def is_awaited(self, message_id: str) -> bool:
        return message_id in self._by_id

    def expect(self, message_id: str | None, patience: float) -> asyncio.Future[Reply]:
        """Without an ID, it is the reply to a login."""
        self._add(message_id, reply := self._loop.create_future(), patience)
        return reply

    def note(self, message_id: str) -> None:
        """For a message that passes: its reply must not be taken for an order's."""
        if self.count < MAX_AWAITED or self.is_awaited(message_id):
            self._add(message_id, None, _PASSING)

    def take(self, data: bytes) -> None:
        if not isinstance(document := parse_json(data), dict):
            return
        ids = (str(document[field]) for field in self._scheme.id if document.get(field) is not None)
        queue = next((self._by_id[each] for each in ids if each in self._by_id), None)
        if queue is None and self._logins and meets(self._scheme.login_replies, document):
            queue = self._logins
        if queue:
            self._remove(awaited := queue[0])
            if awaited.is_shared:
                self._fail(awaited, Error.UPSTREAM_BROKEN, "got two messages with this ID")
            elif awaited.reply and not awaited.reply.done():
                awaited.reply.set_result((data, document))

    def close(self) -> None:
        for awaited in [each for queue in (*self._by_id.values(), self._logins) for each in queue]:
            self._remove(awaited)
            self._fail(awaited, Error.UPSTREAM_BROKEN, "had not replied when the socket ended")

    def _add(
        self, message_id: str | None, reply: asyncio.Future[Reply] | None, patience: float
    ) -> None:
        queue = self._logins if message_id is None else self._by_id.setdefault(message_id, deque())
        awaited = _Awaited(reply, queue, message_id)
        if queue and message_id is not None:
            queue[-1].is_shared = awaited.is_shared = True
            if reply is None and self.count >= MAX_AWAITED:
                return
        queue.append(awaited)
        self.count += 1
        awaited.timer = self._loop.call_later(patience, self._give_up, awaited, patience)

    def _give_up(self, awaited: _Awaited, patience: float) -> None:
        """An order's ID stays taken for as long again, since its reply may only be late."""
        if awaited.reply and awaited.id is not None:
            awaited.timer = self._loop.call_later(patience, self._remove, awaited)
        else:
            self._remove(awaited)
        self._fail(
            awaited, Error.UPSTREAM_TIMEOUT, f"did not reply within {show_duration(patience)}"
        )

    def _remove(self, awaited: _Awaited) -> None:
        awaited.queue.remove(awaited)
        self.count -= 1
        if awaited.timer:
            awaited.timer.cancel()
        if not awaited.queue and awaited.id is not None:
            del self._by_id[awaited.id]

    def _fail(self, awaited: _Awaited, error: Error, what: str) -> None:
        if awaited.reply and not awaited.reply.done():
            awaited.reply.set_exception(Failure(error, f"{self._upstream} {what}"))
