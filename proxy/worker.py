"""A thread for calls that are nearly always quick, but may block: a write, or a commit.

Waking the event loop from a thread costs more than such a call. So the loop waits a moment for
the result, and goes on without it only when the call turns out to be slow.
"""

import asyncio
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

T = TypeVar("T")

MOMENT = 0.005
_ENOUGH = 128
_LULL = 0.015


class GroupCommit:
    """Decides when a batch is handed over.

    After a lull that is at once, so a lone request waits for no other. Under load it is after the
    first turn of the loop that adds nothing, so that many share one hand-over.
    """

    def __init__(self, size: Callable[[], int], hand_over: Callable[[], None]) -> None:
        self._size = size
        self._hand_over = hand_over
        self._last = -_LULL

    def start(self) -> None:
        before, self._last = self._last, time.monotonic()
        if self._last - before > _LULL:
            self._hand_over()
        else:
            self._gather(-1)

    def _gather(self, seen: int) -> None:
        size = self._size()
        if size == seen or (seen >= 0 and size >= _ENOUGH):
            self._last = time.monotonic()
            self._hand_over()
        else:
            asyncio.get_running_loop().call_soon(self._gather, size)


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
