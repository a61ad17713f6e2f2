import asyncio
import json
import selectors
import sqlite3
from contextlib import contextmanager
from unittest.mock import patch

from proxy.state.sqlite_tables import StateTables
from proxy.state.store import Unavailable

EPOCH = 1_800_000_000


class Loop(asyncio.SelectorEventLoop):
    """Where it would wait, it moves its clock."""

    def __init__(self):
        self.now = 1000.0
        loop = self

        class Selector(selectors.SelectSelector):
            def select(self, timeout=None):
                assert timeout is not None, "everything waits for ever"
                loop.now += timeout + 1e-7
                return []

        super().__init__(Selector())

    def time(self):
        return self.now


@contextmanager
def simulated_machine(disk_of):
    loop = Loop()
    clocks = {
        "monotonic": loop.time,
        "time": lambda: EPOCH + loop.now,
        "time_ns": lambda: int((EPOCH + loop.now) * 1e9),
    }
    with (
        patch.multiple("time", **clocks),
        patch.multiple("proxy.audit.log", Sink=lambda *_: disk_of(), Worker=lambda _: disk_of()),
        patch("proxy.diagnostics.standard_error.muted", True),
        asyncio.Runner(loop_factory=lambda: loop) as runner,
    ):
        yield runner


class Disk:
    """Stands for the audit log's file and for the thread that writes it."""

    torn_bytes = 0

    def __init__(self, chance, on_record):
        self.blocked_until = self.full_until = 0.0
        self.is_lost = False
        self._chance, self._on_record = chance, on_record
        self._loop = asyncio.get_running_loop()

    def run(self, call, take):
        delay = max(
            self.blocked_until - self._loop.time(), self._chance.choice([0, 0, 0.001, 0.02])
        )
        if delay:
            self._loop.call_later(delay, lambda: take(call()))
        else:
            take(call())

    def append(self, records):
        is_full = self._loop.time() < self.full_until
        written = records[: self._chance.randrange(len(records))] if is_full else records
        for line in () if self.is_lost else written:
            self._on_record(line, json.loads(line))
        return len(written), "No space left on device" if is_full else None

    def close(self):
        pass

    def finish(self, last_call):
        pass


class Database:
    """The real tables, in memory."""

    def __init__(self, chance):
        self.chance = chance
        self.down_until = 0.0
        self._connection = None
        self.empty()

    def empty(self):
        self.close()
        self._connection = sqlite3.connect(":memory:", isolation_level=None)
        self.tables = StateTables(self._connection)

    def apply(self, step, *arguments):
        with self.tables.transaction():
            if self.chance.random() < 0.01:
                self.tables.sweep()
            return getattr(self.tables, step)(*arguments)

    def close(self):
        if self._connection:
            self._connection.close()


class StoreLink:
    """One process's way to the database. While that is down, a step may run and lose its result."""

    def __init__(self, database):
        self.is_cut = False
        self._database = database

    async def close(self):
        pass

    def __getattr__(self, step):
        async def run(*arguments):
            database, loop = self._database, asyncio.get_running_loop()
            await asyncio.sleep(database.chance.choice([0, 0, 0.001, 0.01]))
            is_down = loop.time() < database.down_until
            if self.is_cut or (is_down and database.chance.random() < 0.7):
                raise Unavailable("ConnectionError")
            result = database.apply(step, *arguments)
            if is_down:
                raise Unavailable("TimeoutError")
            return result

        return run
