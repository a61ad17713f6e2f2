"""Takes records on the event loop, has a thread write them, and knows when that fails.

A record that cannot be written waits until it can. Meanwhile `require` refuses new requests, so
only their own refusals pile up; past a bound those are counted, and the count is recorded.
"""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable, Mapping
from functools import lru_cache, partial
from typing import Protocol

import orjson

from proxy.audit.chain import Sealer
from proxy.audit.record import VERSION
from proxy.audit.sink import Sink
from proxy.config.model import Audit
from proxy.diagnostics import log
from proxy.errors import Error, Failure, Outcome
from proxy.worker import GroupCommit, Worker

GATHER = 0.025  # records that nobody waits for share one write this often
STALL = 1.0
RETRY = 0.2
MAX_BACKLOG = 10_000

Entry = Mapping[str, object]


class Log(Protocol):
    def require(self) -> None:
        """Raises a `Failure` while records cannot be written."""

    def write(self, event: str, entry: Entry) -> None: ...

    def write_ahead(self, event: str, entry: Entry) -> Awaitable[None]: ...


class AuditLog:
    def __init__(self, settings: Audit, output: int, before_writing: Callable[[], None]) -> None:
        self._before_writing = before_writing
        self.problem: str | None = None
        self.dropped = 0
        key = settings.chain_key.reveal() if settings.chain_key else None
        self._sink = Sink(settings.file or output, Sealer(key), lambda: render("rotated", {}))
        self.torn_bytes = self._sink.torn_bytes
        self._loop = asyncio.get_running_loop()
        self._worker = Worker("audit")
        self._pending: list[bytes] = []
        self._group_commit = GroupCommit(self._pending.__len__, self._write_pending)
        self._dropped_on_record = 0
        self._written = 0
        self._waiting: deque[tuple[int, asyncio.Future[None]]] = deque()  # by the record's number
        self._timer: asyncio.TimerHandle | None = None
        self._batch: list[bytes] | None = None  # that the thread is writing

    @property
    def backlog(self) -> int:
        return len(self._pending)

    def require(self) -> None:
        if self.problem:
            raise _unavailable(self.problem)

    def write(self, event: str, entry: Entry) -> None:
        if self.problem and len(self._pending) >= MAX_BACKLOG and _never_left(entry):
            self.dropped += 1
            return
        self._pending.append(render(event, entry))
        if self._timer is None:
            self._timer = self._loop.call_later(GATHER, self._on_time)

    def write_ahead(self, event: str, entry: Entry) -> asyncio.Future[None]:
        """Done once this very record is written. If it is not, that raises a `Failure`."""
        self.require()
        self._pending.append(render(event, entry))
        self._waiting.append(
            (self._written + len(self._pending), done := self._loop.create_future())
        )
        if len(self._waiting) == 1:
            self._group_commit.start()
        return done

    async def close(self, patience: float) -> list[bytes]:
        """The records that could not be written."""
        deadline = time.monotonic() + patience
        self._write_pending()
        while self._pending and time.monotonic() < deadline:
            await asyncio.sleep(0.02)
        self._batch = []  # so that no other write begins
        self._worker.finish(self._sink.close)
        self._record_drops()
        return self._pending

    def _on_time(self) -> None:
        self._timer = None
        self._write_pending()

    def _write_pending(self) -> None:
        if self._batch is not None or not self._pending:
            return
        self._before_writing()
        self._batch = batch = self._pending.copy()
        self._worker.run(partial(self._sink.append, batch), self._on_written)
        if self._batch is batch:
            self._loop.call_later(STALL, self._on_stall, batch)

    def _on_written(self, result: tuple[int, str | None]) -> None:
        count, problem = result
        del self._pending[:count]
        self._written += count
        self._batch = None
        while self._waiting and self._waiting[0][0] <= self._written:
            if not (done := self._waiting.popleft()[1]).done():
                done.set_result(None)
        self._set_problem(problem)
        if problem:
            self._timer = self._timer or self._loop.call_later(RETRY, self._on_time)
        else:
            self._record_drops()
            if self._waiting or (self._pending and not self._timer):
                self._loop.call_soon(self._write_pending)

    def _on_stall(self, batch: list[bytes]) -> None:
        if self._batch is batch:
            self._set_problem("the output is blocked")

    def _set_problem(self, problem: str | None) -> None:
        if problem and not self.problem:
            text = "the audit log cannot be written ({reason}); refusing to sign"
            log.error("audit_unavailable", text=text, reason=problem)
        elif self.problem and not problem:
            log.info("audit_available", text="the audit log is being written again")
        self.problem = problem
        while problem and self._waiting:
            if not (done := self._waiting.popleft()[1]).done():
                done.set_exception(_unavailable(problem))

    def _record_drops(self) -> None:
        if count := self.dropped - self._dropped_on_record:
            self._dropped_on_record = self.dropped
            self.write("dropped", {"refused_requests": count})


def _unavailable(problem: str) -> Failure:
    return Failure(Error.AUDIT_UNAVAILABLE, f"the audit log cannot be written: {problem}")


def _never_left(entry: Entry) -> bool:
    is_unsent = entry.get("outcome") == Outcome.NOT_SENT or entry.get("attempts") == 0
    return is_unsent and "written_ahead" not in entry


@lru_cache(maxsize=1)
def _opening(unix_seconds: int) -> bytes:
    second = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(unix_seconds))
    return f'{{"v":{VERSION},"time":"{second}.%03dZ","event":"%b"%b%b'.encode()


def render(event: str, entry: Entry) -> bytes:
    seconds, ms = divmod(time.time_ns() // 1_000_000, 1000)
    return _opening(seconds) % (ms, event.encode(), b"," if entry else b"", orjson.dumps(entry)[1:])
