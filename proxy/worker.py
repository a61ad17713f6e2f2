"""A thread for calls that are nearly always quick, but may block: a write, or a commit.

Waking the event loop from a thread costs more than such a call. So the loop waits a moment for
the result, and goes on without it only when the call turns out to be slow.
"""

import asyncio
import queue
import threading
from collections.abc import Callable, Sized
from contextlib import suppress
from typing import Any, TypeVar

T = TypeVar("T")

MOMENT = 0.005
_ENOUGH = 128


def group_commit(batch: Sized, hand_over: Callable[[], None], seen: int = -1) -> None:
    """Calls `hand_over` after the first turn of the loop that adds nothing to `batch`.

    A lone request thus waits for no other, and under load many share one hand-over.
    """
    if len(batch) == seen or (seen >= 0 and len(batch) >= _ENOUGH):
        hand_over()
    else:
        asyncio.get_running_loop().call_soon(group_commit, batch, hand_over, len(batch))


class Worker:
    """Takes one call at a time. A call must not raise."""

    def __init__(self, name: str) -> None:
        self._loop = asyncio.get_running_loop()
        self._calls: queue.SimpleQueue[Callable[[], Any] | None] = queue.SimpleQueue()
        self._results: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._late: Callable[[Any], None] | None = None  # takes a result that was not waited for
        # A daemon, unlike an executor's thread: a blocked pipe must not prevent the exit.
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self._thread.start()

    def run(self, call: Callable[[], T], take: Callable[[T], None]) -> None:
        """`take` gets the result on the loop, usually before this returns."""
        self._calls.put(call)
        try:
            result = self._results.get(timeout=MOMENT)
        except queue.Empty:
            self._late = take
            self._collect()  # it may have come in just now
        else:
            take(result)

    def finish(self, last_call: Callable[[], object], patience: float = 0.0) -> None:
        self._calls.put(last_call)
        self._calls.put(None)
        self._thread.join(patience)

    def _collect(self) -> None:
        if self._late and not self._results.empty():
            take, self._late = self._late, None
            take(self._results.get())

    def _work(self) -> None:
        while call := self._calls.get():
            self._results.put(call())
            if self._late:
                with suppress(RuntimeError):  # the loop has closed meanwhile
                    self._loop.call_soon_threadsafe(self._collect)
