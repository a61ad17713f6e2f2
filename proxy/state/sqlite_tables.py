"""The state as SQL. Every call may block, and each step runs inside a transaction."""

import json
import secrets
import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from proxy.errors import Outcome
from proxy.state.store import (
    ALIVE_FOR,
    FORMAT,
    MAX_ACTS,
    Act,
    Commit,
    Conflict,
    Debit,
    Halt,
    Heartbeat,
    IdempotencyRecord,
    NewerFormat,
    OverBudget,
    Poll,
    Reservation,
    Unavailable,
    halt_for,
)

_APPLICATION = int.from_bytes(b"sgpx")
_SWEEP = 256
# Amounts are whole units as text, since they outgrow 64 bits.
_TABLES = """
CREATE TABLE keys (key BLOB NOT NULL UNIQUE, expires REAL NOT NULL, token TEXT NOT NULL,
  owner TEXT NOT NULL, request_id TEXT NOT NULL, fingerprint BLOB NOT NULL, outcome TEXT,
  answer BLOB);
CREATE INDEX keys_by_expiry ON keys (expires);
CREATE TABLE debits (budget TEXT, expires REAL, token TEXT, units TEXT NOT NULL,
  PRIMARY KEY (budget, expires, token)) WITHOUT ROWID;
CREATE TABLE budgets (budget TEXT PRIMARY KEY, spent TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE halts (upstream TEXT PRIMARY KEY, reason TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE owners (owner TEXT PRIMARY KEY, expires REAL NOT NULL) WITHOUT ROWID
"""
_ADDED_TABLES = """
CREATE TABLE IF NOT EXISTS meta (name TEXT PRIMARY KEY, value NOT NULL) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS acts (number INTEGER PRIMARY KEY, act TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS reports (owner TEXT PRIMARY KEY, report TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS pauses (name TEXT PRIMARY KEY, expires REAL NOT NULL) WITHOUT ROWID
"""
_IS_UNDER_WAY = "(outcome IS NULL AND owner IN (SELECT owner FROM owners WHERE expires > :now))"
_FIND = f"""SELECT request_id, fingerprint, outcome, answer, {_IS_UNDER_WAY} AS is_under_way
    FROM keys WHERE key = :key AND (expires > :now OR is_under_way)"""


class StateTables:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self.has_changed_halts = False  # in the last transaction
        self._db = connection
        self._sql = connection.execute
        self._now = 0.0
        self._budgets: dict[str, int] = {}  # as this transaction has left them
        self._halts: dict[str, Halt] | None = None
        self._alive_until: dict[str, float] = {}
        self._heartbeats: dict[str, Heartbeat] = {}  # the last that was written
        self._prepare()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self._sql("BEGIN IMMEDIATE")
        self._now, self._budgets, self._halts = time.time(), {}, None
        self.has_changed_halts = False
        try:
            yield
            for budget, spent in self._budgets.items():
                self._sql("REPLACE INTO budgets VALUES (?, ?)", (budget, str(spent)))
            self._sql("COMMIT")
        except BaseException:
            self._alive_until.clear()
            self._heartbeats.clear()
            self._db.rollback()
            raise

    def reserve(self, reservation: Reservation) -> Conflict | None:
        if original := self.find(reservation.keys):
            return original
        halts = {} if reservation.passes_halt else self._all_halts()
        halt = halt_for(halts, reservation.upstream) if halts else None
        if halt and not (halt.is_reduce_only and reservation.is_reduce_only):
            return halt
        for index, debit in enumerate(reservation.debits):
            if not self._has_room(debit):
                self.restore_halts(debit.halts)
                return OverBudget(index)
        token, owner = reservation.token, reservation.owner
        for debit in reservation.debits:
            row = debit.budget, self._now + debit.seconds, token, str(debit.units)
            self._sql("INSERT INTO debits VALUES (?, ?, ?, ?)", row)
            self._budgets[debit.budget] += debit.units
        for key in reservation.keys:
            taken = key, self._now + reservation.keep, token, owner, reservation.request_id
            self._sql(
                "REPLACE INTO keys VALUES (?, ?, ?, ?, ?, ?, NULL, NULL)",
                (*taken, reservation.fingerprint),
            )
            self._note_alive(owner)
        return None

    def commit(self, commits: Sequence[Commit]) -> None:
        rows = (
            (str(outcome), b"" if index else response, self._now + keep, key, reservation.token)
            for reservation, outcome, response, keep in commits
            for index, key in enumerate(reservation.keys)
        )
        update = "UPDATE keys SET outcome = ?, answer = ?, expires = ? WHERE key = ? AND token = ?"
        self._db.executemany(update, rows)

    def release(self, reservation: Reservation) -> None:
        token = reservation.token
        for key in reservation.keys:
            self._sql("DELETE FROM keys WHERE key = ? AND token = ?", (key, token))
        for debit in reservation.debits:
            # It is among the newest, where this search begins.
            query = (
                "SELECT expires FROM debits WHERE budget = ? AND token = ? ORDER BY 1 DESC LIMIT 1"
            )
            if row := self._sql(query, (debit.budget, token)).fetchone():
                which = debit.budget, row[0], token
                self._sql("DELETE FROM debits WHERE (budget, expires, token) = (?, ?, ?)", which)
                self._budgets[debit.budget] = self._total(debit.budget) - debit.units

    def find(self, keys: Sequence[bytes]) -> IdempotencyRecord | None:
        for key in keys:
            if row := self._sql(_FIND, {"key": key, "now": self._now}).fetchone():
                request_id, fingerprint, outcome, response, is_under_way = row
                outcome = None if is_under_way else Outcome(outcome or Outcome.UNKNOWN)
                return IdempotencyRecord(request_id, fingerprint, outcome, response or b"")
        return None

    def forget(self, keys: Sequence[bytes], act: Act) -> None:
        self._db.executemany("DELETE FROM keys WHERE key = ?", [(key,) for key in keys])
        self._add_act(act)

    def spent(self, budget: str) -> int:
        while self._expire_debits(budget):
            pass
        return self._total(budget)

    def set_halt(self, upstream: str, halt: Halt | None, act: Act) -> None:
        self._halts, self.has_changed_halts = None, True
        if halt is None:
            self._sql("DELETE FROM halts WHERE upstream = ?", (upstream,))
        else:
            self._sql("REPLACE INTO halts VALUES (?, ?)", (upstream, halt.stored))
        self._add_act(act)

    def restore_halts(self, halts: Mapping[str, Halt]) -> None:
        for upstream, halt in halts.items():
            old = self._all_halts().get(upstream)
            if old is None or (old.is_reduce_only and not halt.is_reduce_only):
                self.set_halt(upstream, halt, Act("", {}))  # only to count the change

    def poll(self, heartbeat: Heartbeat | None) -> Poll:
        meta = dict(self._sql("SELECT name, value FROM meta").fetchall())
        since = meta.get("recorded", 0)
        if heartbeat:
            self._take_heartbeat(heartbeat, since)
            since = since if heartbeat.recorded is None else heartbeat.recorded
        rows = self._sql("SELECT act FROM acts WHERE number > ?", (since,))
        acts = [Act(*json.loads(act)) for (act,) in rows]
        [last_act] = self._sql("SELECT coalesce(max(number), 0) FROM acts").fetchone()
        return Poll(meta["id"], "new" in meta, dict(self._all_halts()), acts, last_act)

    def reports(self) -> dict[str, str]:
        query = "SELECT owner, report FROM reports JOIN owners USING (owner) WHERE expires > ?"
        return dict(self._sql(query, (self._now,)).fetchall())

    def sign_off(self, owner: str) -> None:
        self._sql("DELETE FROM reports WHERE owner = ?", (owner,))

    def set_pause(self, name: str, seconds: float) -> None:
        self._sql("REPLACE INTO pauses VALUES (?, ?)", (name, self._now + seconds))

    def pauses(self) -> dict[str, float]:
        query = "SELECT name, expires - :now FROM pauses WHERE expires > :now"
        return dict(self._sql(query, {"now": self._now}).fetchall())

    def sweep(self) -> bool:
        """Deletes some of what has expired, and says whether more may be left."""
        now = {"now": self._now}
        self._sql("DELETE FROM owners WHERE expires <= :now", now)
        self._sql("DELETE FROM reports WHERE owner NOT IN (SELECT owner FROM owners)")
        self._sql("DELETE FROM pauses WHERE expires <= :now", now)
        old = f"SELECT rowid FROM keys WHERE expires <= :now AND NOT {_IS_UNDER_WAY} LIMIT {_SWEEP}"
        more = self._sql(f"DELETE FROM keys WHERE rowid IN ({old})", now).rowcount == _SWEEP
        for (budget,) in self._sql("SELECT budget FROM budgets").fetchall():
            more |= self._expire_debits(budget)
        return more

    def _prepare(self) -> None:
        with self.transaction():
            [application], [version] = (
                self._sql(f"PRAGMA {name}").fetchone()
                for name in ("application_id", "user_version")
            )
            is_new = not self._sql("SELECT 1 FROM sqlite_master").fetchone()
            if not is_new and application != _APPLICATION:
                raise Unavailable("it is another program's database")
            if version > FORMAT:
                raise NewerFormat(version)
            for statement in (_TABLES * is_new + ";" + _ADDED_TABLES).split(";"):
                self._sql(statement)
            self._sql("INSERT OR IGNORE INTO meta VALUES ('id', ?)", (secrets.token_hex(8),))
            if is_new:
                self._sql("INSERT INTO meta VALUES ('new', 1)")
                self._sql(f"PRAGMA application_id = {_APPLICATION}")
                self._sql(f"PRAGMA user_version = {FORMAT}")

    def _all_halts(self) -> dict[str, Halt]:
        if self._halts is None:
            rows = self._sql("SELECT upstream, reason FROM halts")
            self._halts = {upstream: Halt.parse(stored) for upstream, stored in rows}
        return self._halts

    def _add_act(self, act: Act) -> None:
        number = self._sql("INSERT INTO acts VALUES (NULL, ?)", (json.dumps(act),)).lastrowid or 0
        self._sql("DELETE FROM acts WHERE number <= ?", (number - MAX_ACTS,))

    def _take_heartbeat(self, heartbeat: Heartbeat, recorded: int) -> None:
        owner = heartbeat.owner
        if self._note_alive(owner) or self._heartbeats.get(owner) != heartbeat:
            self._heartbeats[owner] = heartbeat
            self._sql("REPLACE INTO reports VALUES (?, ?)", (owner, heartbeat.report))
            self._sql("DELETE FROM meta WHERE name = 'new'")
        if (heartbeat.recorded or 0) > recorded:
            newest = "min(?, (SELECT coalesce(max(number), 0) FROM acts))"
            self._sql(f"REPLACE INTO meta VALUES ('recorded', {newest})", (heartbeat.recorded,))

    def _has_room(self, debit: Debit) -> bool:
        """Debits that have expired are looked for only when they could make the difference."""
        self._budgets[debit.budget] = spent = self._total(debit.budget)
        return (
            spent + debit.units <= debit.limit
            or self.spent(debit.budget) + debit.units <= debit.limit
        )

    def _total(self, budget: str) -> int:
        if budget in self._budgets:
            return self._budgets[budget]
        row = self._sql("SELECT spent FROM budgets WHERE budget = ?", (budget,)).fetchone()
        return int(row[0]) if row else 0

    def _expire_debits(self, budget: str) -> bool:
        query = """SELECT expires, token, units FROM debits
            WHERE budget = ? AND expires <= ? ORDER BY 1, 2 LIMIT ?"""
        if rows := self._sql(query, (budget, self._now, _SWEEP)).fetchall():
            last = budget, *rows[-1][:2]
            self._sql("DELETE FROM debits WHERE budget = ? AND (expires, token) <= (?, ?)", last)
            self._budgets[budget] = self._total(budget) - sum(int(row[2]) for row in rows)
        return len(rows) == _SWEEP

    def _note_alive(self, owner: str) -> bool:
        """Says whether it was time to write that again."""
        if self._alive_until.get(owner, 0.0) >= self._now + ALIVE_FOR * 0.8:
            return False
        self._alive_until[owner] = self._now + ALIVE_FOR
        self._sql("REPLACE INTO owners VALUES (?, ?)", (owner, self._now + ALIVE_FOR))
        return True
