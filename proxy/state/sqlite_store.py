"""The store in a SQLite file. A thread does the work; steps that arrive together share a commit."""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from proxy.diagnostics import describe
from proxy.state.sqlite_file import StateFile
from proxy.state.store import Claim, Entry, Objection, Settlement, Unavailable
from proxy.worker import Worker, group_commit

T = TypeVar("T")

_SWEEP_EVERY = 1.0


class _Step(NamedTuple):
    method: Callable[..., object]
    arguments: tuple[object, ...]
    done: asyncio.Future[Any]


class SqliteStore:
    def __init__(self, path: Path) -> None:
        try:
            self._file = StateFile(path)
        except (sqlite3.Error, OSError) as error:
            raise Unavailable(_reason(error)) from None
        self._loop = asyncio.get_running_loop()
        self._waiting: list[_Step] = []
        self._is_busy = False
        self._next_sweep = 0.0
        self._worker = Worker("state")

    async def claim(self, claim: Claim) -> Objection | None:
        return await self._run(self._file.claim, claim)

    async def settle(self, settlements: Sequence[Settlement]) -> None:
        await self._run(self._file.settle, settlements)

    async def release(self, claim: Claim) -> None:
        await self._run(self._file.release, claim)

    async def find(self, key: bytes) -> Entry | None:
        return await self._run(self._file.find, key)

    async def forget(self, key: bytes) -> None:
        await self._run(self._file.forget, key)

    async def spent(self, budget: str) -> int:
        return await self._run(self._file.spent, budget)

    async def set_halt(self, upstream: str, reason: str | None) -> None:
        await self._run(self._file.set_halt, upstream, reason)

    async def poll(self, owner: str | None = None) -> dict[str, str]:
        return await self._run(self._file.poll, owner)

    async def close(self) -> None:
        with suppress(Unavailable, TimeoutError):
            await asyncio.wait_for(self.poll(), 3)  # after the steps that are waiting
        self._worker.finish(self._file.close, patience=1.0)

    def _run(self, method: Callable[..., T], *arguments: object) -> asyncio.Future[T]:
        self._waiting.append(step := _Step(method, arguments, self._loop.create_future()))
        if not self._is_busy:
            self._is_busy = True
            group_commit(self._waiting, self._hand_over)
        return step.done

    def _hand_over(self) -> None:
        batch, self._waiting = self._waiting, []
        self._worker.run(partial(self._commit, batch), partial(self._finish, batch))

    def _commit(self, batch: list[_Step]) -> list[object]:
        try:
            with self._file.transaction():
                if time.monotonic() >= self._next_sweep and not self._file.sweep():
                    self._next_sweep = time.monotonic() + _SWEEP_EVERY
                return [method(*arguments) for method, arguments, _ in batch]
        except Exception as error:
            self._next_sweep = time.monotonic() + _SWEEP_EVERY
            return [Unavailable(_reason(error)) for _ in batch]

    def _finish(self, batch: list[_Step], results: list[object]) -> None:
        for step, result in zip(batch, results, strict=True):
            if step.done.cancelled():
                continue
            if isinstance(result, Unavailable):
                step.done.set_exception(result)
            else:
                step.done.set_result(result)
        self._is_busy = bool(self._waiting)
        if self._waiting:
            group_commit(self._waiting, self._hand_over)


def _reason(error: Exception) -> str:
    if isinstance(error, OSError):
        return error.strerror or "it cannot be opened"
    return str(error) if hasattr(error, "sqlite_errorcode") else describe(error)
