"""The store in a SQLite file. A thread does the work; steps that arrive together share a commit."""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from proxy.diagnostics import describe
from proxy.state.sqlite_file import StateFile
from proxy.state.sqlite_tables import StateTables
from proxy.state.store import (
    Act,
    Commit,
    Conflict,
    Halt,
    Heartbeat,
    IdempotencyRecord,
    Poll,
    Reservation,
    Unavailable,
)
from proxy.worker import GroupCommit, Worker

T = TypeVar("T")

_SWEEP_EVERY = 1.0


class _Step(NamedTuple):
    method: Callable[..., object]
    arguments: tuple[object, ...]
    done: asyncio.Future[Any]


class SqliteStore:
    def __init__(self, path: Path) -> None:
        try:
            self._file: StateFile | None = StateFile(path)
        except (sqlite3.Error, OSError) as error:
            raise Unavailable(_reason(error)) from None
        self._path = path
        self._loop = asyncio.get_running_loop()
        self._waiting: list[_Step] = []
        self._group_commit = GroupCommit(lambda: len(self._waiting), self._hand_over)
        self._is_busy = False
        self._next_sweep = 0.0
        self._worker = Worker("state")

    async def reserve(self, reservation: Reservation) -> Conflict | None:
        return await self._run(StateTables.reserve, reservation)

    async def commit(self, commits: Sequence[Commit]) -> None:
        await self._run(StateTables.commit, commits)

    async def release(self, reservation: Reservation) -> None:
        await self._run(StateTables.release, reservation)

    async def find(self, keys: Sequence[bytes]) -> IdempotencyRecord | None:
        return await self._run(StateTables.find, keys)

    async def forget(self, keys: Sequence[bytes], act: Act) -> None:
        await self._run(StateTables.forget, keys, act)

    async def spent(self, budget: str) -> int:
        return await self._run(StateTables.spent, budget)

    async def set_halt(self, upstream: str, halt: Halt | None, act: Act) -> None:
        await self._run(StateTables.set_halt, upstream, halt, act)

    async def restore_halts(self, halts: Mapping[str, Halt]) -> None:
        await self._run(StateTables.restore_halts, halts)

    async def poll(self, heartbeat: Heartbeat | None = None) -> Poll:
        return await self._run(StateTables.poll, heartbeat)

    async def reports(self) -> dict[str, str]:
        return await self._run(StateTables.reports)

    async def sign_off(self, owner: str) -> None:
        await self._run(StateTables.sign_off, owner)

    async def set_pause(self, name: str, seconds: float) -> None:
        await self._run(StateTables.set_pause, name, seconds)

    async def pauses(self) -> dict[str, float]:
        return await self._run(StateTables.pauses)

    async def close(self) -> None:
        with suppress(Unavailable, TimeoutError):
            await asyncio.wait_for(self.reports(), 3)  # after the steps that are waiting
        self._worker.finish(self._close_file, patience=1.0)

    def _run(self, method: Callable[..., T], *arguments: object) -> asyncio.Future[T]:
        self._waiting.append(step := _Step(method, arguments, self._loop.create_future()))
        if not self._is_busy:
            self._is_busy = True
            self._group_commit.start()
        return step.done

    def _hand_over(self) -> None:
        batch, self._waiting = self._waiting, []
        self._worker.run(partial(self._run_batch, batch), partial(self._finish, batch))

    def _run_batch(self, batch: list[_Step]) -> list[object]:
        try:
            is_poll = any(step.method is StateTables.poll for step in batch)
            if is_poll and self._file and self._file.is_replaced:
                self._close_file()
            file = self._file = self._file or StateFile(self._path)
            with file.tables.transaction():
                if time.monotonic() >= self._next_sweep and not file.tables.sweep():
                    self._next_sweep = time.monotonic() + _SWEEP_EVERY
                results = [method(file.tables, *arguments) for method, arguments, _ in batch]
            file.after_commit()
        except Exception as error:
            self._next_sweep = time.monotonic() + _SWEEP_EVERY
            return [Unavailable(_reason(error)) for _ in batch]
        return results

    def _close_file(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()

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
            self._group_commit.start()


def _reason(error: Exception) -> str:
    if isinstance(error, OSError):
        return error.strerror or "it cannot be opened"
    is_ours = isinstance(error, Unavailable) or hasattr(error, "sqlite_errorcode")
    return str(error) if is_ours else describe(error)
