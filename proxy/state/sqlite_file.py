"""The state file on disk: opening it, noticing that it was replaced, syncing. Every call may block.

A commit outlives the process and waits for no disk. Only a change of the halts is synced, so that
it outlives a power cut too. Checkpoints wait for the disk, so they have a thread of their own.
"""

import os
import sqlite3
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

from proxy.state.sqlite_tables import StateTables

_PATIENCE = 2.0
_CHECKPOINT_AFTER = 2000  # changed rows
_LONGEST_LOG = 16_000  # pages; under constant load, a commit must checkpoint so that the log ends


class StateFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._log = Path(f"{path.resolve()}-wal")
        if not path.exists():  # SQLite gives its side files the same mode
            os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
        self._db = self._connect()
        self._checkpointer: threading.Thread | None = None
        self._checkpointed_at = 0
        try:
            self.tables = StateTables(self._db)
            self._use_write_ahead_log()
        except BaseException:
            self._db.close()
            raise
        side_files = self._log, Path(f"{path.resolve()}-shm")
        self._identities = {each: _identity(each) for each in (path, *side_files)}

    @property
    def is_replaced(self) -> bool:
        """Whether its name now stands for another file, or for none."""
        return any(_identity(each) != known for each, known in self._identities.items())

    def after_commit(self) -> None:
        if self.tables.has_changed_halts:
            _sync(self._log)
            _sync(self._log.parent)
        is_due = self._db.total_changes - self._checkpointed_at >= _CHECKPOINT_AFTER
        if is_due and not (self._checkpointer and self._checkpointer.is_alive()):
            self._checkpointed_at = self._db.total_changes
            self._checkpointer = threading.Thread(target=self._checkpoint, daemon=True)
            self._checkpointer.start()

    def close(self) -> None:
        if self._checkpointer:
            self._checkpointer.join(_PATIENCE)
        # SQLite would take the old file's log for the new file's.
        if _identity(self._path) != self._identities[self._path]:
            for each, known in self._identities.items():
                if known and _identity(each) == known:
                    each.unlink(missing_ok=True)
        self._db.close()

    def _connect(self) -> sqlite3.Connection:
        place = f"{self._path.absolute().as_uri()}?mode=rw"
        return sqlite3.connect(
            place, _PATIENCE, isolation_level=None, check_same_thread=False, uri=True
        )

    def _use_write_ahead_log(self) -> None:
        """SQLite does not wait for the lock that this takes, so a second process must try again."""
        deadline = time.monotonic() + _PATIENCE
        while True:
            try:
                self._db.execute("PRAGMA journal_mode = WAL")
                break
            except sqlite3.OperationalError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.01)
        self._db.execute("PRAGMA synchronous = NORMAL")
        self._db.execute(f"PRAGMA wal_autocheckpoint = {_LONGEST_LOG}")
        self._db.execute("SELECT 1 FROM meta").fetchall()  # which opens the side files

    def _checkpoint(self) -> None:
        with suppress(sqlite3.Error), closing(self._connect()) as db:
            for _ in range(3):  # each pass takes what was written during the one before
                _, frames, copied = db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
                if copied == frames and frames < 100:
                    break


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_dev, status.st_ino


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
