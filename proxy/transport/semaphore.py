"""A limited number at a time, in order of arrival, and nobody waits for ever.

What is urgent goes first, and may also take the spare places.
"""

import asyncio
from collections import deque

from proxy.errors import Error, Failure

_Line = deque[asyncio.Future[bool]]


class FairSemaphore:
    def __init__(self, places: int, refusal: str, spare: int = 0) -> None:
        self._free = places + spare
        self._spare = spare
        self._urgent: _Line = deque()
        self._ordinary: _Line = deque()
        self._refusal = refusal

    async def acquire(self, patience: float, is_urgent: bool = False) -> None:
        if self._free > (0 if is_urgent else self._spare):
            self._free -= 1
            return
        loop, line = asyncio.get_running_loop(), self._urgent if is_urgent else self._ordinary
        line.append(turn := loop.create_future())
        alarm = loop.call_later(patience, _give_up, line, turn)
        try:
            if not await turn:
                raise Failure(Error.OVERLOADED, self._refusal)
        except asyncio.CancelledError:
            if not turn.cancelled() and turn.result():
                self.release()
            raise
        finally:
            alarm.cancel()

    def release(self) -> None:
        """The place goes straight to the next in line, so that no newcomer can take it."""
        while line := self._urgent or (self._free >= self._spare and self._ordinary):
            if not (turn := line.popleft()).done():
                turn.set_result(True)
                return
        self._free += 1


def _give_up(line: _Line, turn: asyncio.Future[bool]) -> None:
    if not turn.done():
        line.remove(turn)
        turn.set_result(False)
