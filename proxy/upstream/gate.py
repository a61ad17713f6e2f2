"""A limited number at a time, in order of arrival, and nobody waits for ever."""

import asyncio

from proxy.errors import Error, Failure


class Gate:
    def __init__(self, places: int, refusal: str) -> None:
        self._places = asyncio.Semaphore(places)
        self._refusal = refusal

    async def enter(self, patience: float) -> None:
        if not self._places.locked():
            await self._places.acquire()
            return
        try:
            async with asyncio.timeout(patience):
                await self._places.acquire()
        except TimeoutError:
            raise Failure(Error.OVERLOADED, self._refusal) from None

    def leave(self) -> None:
        self._places.release()
