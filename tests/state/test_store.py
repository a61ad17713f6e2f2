"""One suite for every kind of store."""

import asyncio
import json
import random
import shutil
import sqlite3
import stat
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest

from proxy.config.secret import Secret
from proxy.errors import Outcome, StartError
from proxy.state.opening import open_store
from proxy.state.store import (
    Act,
    Commit,
    Debit,
    Halt,
    Heartbeat,
    IdempotencyRecord,
    NewerFormat,
    OverBudget,
    Reservation,
    from_units,
    to_units,
)
from tests.support.http import until
from tests.support.proxies import ROOT

ACT = Act("halted", {"user": "me"})
every_kind = pytest.mark.parametrize("state", ["sqlite", "redis", "cluster"], indirect=True)


def opened(state, stack):
    store = open_store(Secret(state, "") if "://" in state else Path(state))
    stack.push_async_callback(store.close)
    return store


@pytest.fixture
async def store(state, stack):
    return opened(state, stack)


def reservation(token, key=b"", *debits, keep=60.0, **more):
    keys = key.split()
    return Reservation(
        str(token), "me", "u", f"r{token}", keys, key and b"print", keep, debits, **more
    )


def debit(units, limit=10, seconds=60.0, name="b", halt=""):
    return Debit(name, units, limit, seconds, {"u": Halt(halt)} if halt else {})


@every_kind
async def test_life_of_a_key(store):
    assert await store.reserve(first := reservation(1, b"k")) is None
    assert await store.reserve(second := reservation(2, b"k")) == IdempotencyRecord(
        "r1", b"print", None
    )
    await store.release(second)
    await store.commit([Commit(second, Outcome.UNKNOWN, b"not its own", 60)])
    await store.commit([Commit(first, Outcome.ANSWERED, b"\xff\0", 60)])
    assert await store.find([b"k"]) == IdempotencyRecord(
        "r1", b"print", Outcome.ANSWERED, b"\xff\0"
    )
    await store.forget([b"k"], ACT)
    assert await store.reserve(second) is None
    await store.release(second)
    assert await store.find([b"k"]) is None


@every_kind
async def test_reservation_is_all_or_nothing(store):
    assert await store.reserve(reservation(1, b"k", debit(5), debit(11, name="c"))) == OverBudget(1)
    assert (await store.find([b"k"]), await store.spent("b")) == (None, 0)
    assert (
        await store.reserve(granted := reservation(2, b"k", debit(5), debit(10, name="c"))) is None
    )
    assert isinstance(await store.reserve(reservation(3, b"k", debit(5))), IdempotencyRecord)
    assert await store.spent("b") == 5
    for _ in range(2):
        await store.release(granted)
    assert (await store.spent("b"), await store.spent("c")) == (0, 0)


async def test_budget_is_exact_for_any_amounts(store):
    chance, limit, held = random.Random(1), 10**42 - 1, {}
    for token in range(300):
        if held and chance.random() < 0.3:
            await store.release(held.popitem()[1])
        units = chance.choice([10**12 - 1, 1, chance.randrange(10 ** chance.randrange(1, 43))])
        fits = sum(each.debits[0].units for each in held.values()) + units <= limit
        assert (
            await store.reserve(one := reservation(token, b"", debit(units, limit))) is None
        ) == fits
        held |= {token: one} if fits else {}
    assert await store.spent("b") == sum(each.debits[0].units for each in held.values())


async def test_budget_is_exact_between_processes(state, stack):
    stores = [opened(state, stack) for _ in range(3)]
    claims = (stores[n % 3].reserve(reservation(n, b"", debit(3, limit=100))) for n in range(120))
    assert (await asyncio.gather(*claims)).count(None) == 33


async def test_window_slides_and_keys_expire(store):
    assert await store.reserve(reservation("late", b"", debit(300, limit=900))) is None
    early = [reservation(n, b"%d" % n, debit(1, 900, 0.3), keep=0.3) for n in range(600)]
    assert set(await asyncio.gather(*map(store.reserve, early))) == {None}
    await store.commit([Commit(early[7], Outcome.ANSWERED, b"", 0.3)])
    await asyncio.sleep(0.35)
    assert await store.reserve(reservation("too much", b"", debit(601, limit=900))) == OverBudget(0)
    assert (await store.find([b"8"])).outcome is None  # under way, so it outlasts `keep`
    assert await store.reserve(reservation("all", b"7", debit(600, limit=900))) is None


async def test_halts(store):
    assert await store.reserve(reservation(1, b"", debit(11, halt="why"))) == OverBudget(0)
    assert (await store.poll()).halts == {"u": Halt("why")}
    assert await store.reserve(reservation(2, b"k")) == Halt("why")
    assert await store.reserve(reservation(3, b"k", passes_halt=True)) is None
    await store.set_halt("u", None, ACT)
    await store.set_halt("", Halt(""), ACT)
    assert await store.reserve(reservation(4, b"", debit(1))) == Halt("")


async def test_reservation_of_a_process_that_fell_silent_is_unknown(store, monkeypatch):
    for module in "sqlite_tables", "redis_store":
        monkeypatch.setattr(f"proxy.state.{module}.ALIVE_FOR", 0.05)
    await store.reserve(reservation(1, b"k"))
    await asyncio.sleep(0.1)
    assert (await store.find([b"k"])).outcome is Outcome.UNKNOWN
    monkeypatch.undo()
    await store.poll(Heartbeat("me", "", None))
    assert (await store.find([b"k"])).outcome is None


async def test_redis_grants_a_reservation_once_when_its_answer_was_lost(redis, stack):
    store = opened(redis.url, stack)
    for one in reservation(1, b"k", debit(2)), reservation(2, b"", debit(3)):
        assert [await store.reserve(one), await store.reserve(one)] == [None, None]
    assert await store.spent("b") == 5


def test_units():
    assert to_units(Decimal("1e-30")) == 1
    assert from_units(to_units(big := Decimal("9" * 24 + "." + "9" * 18))) == big


async def test_file_is_private_and_emptied_of_what_has_expired(tmp_path, stack):
    store = opened(str(path := tmp_path / "state.db"), stack)
    await asyncio.gather(
        *(
            store.reserve(reservation(n, b"%d" % n, debit(1, 999, 0.01), keep=0.01))
            for n in range(700)
        )
    )
    assert {stat.S_IMODE(each.stat().st_mode) for each in tmp_path.iterdir()} == {0o600}

    async def is_empty():
        await store.poll()
        with closing(sqlite3.connect(path)) as db:
            return not db.execute("SELECT 1 FROM keys UNION SELECT 1 FROM debits").fetchall()

    await until(is_empty)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("user_version = 2", "has format 2"),
        ("application_id = 1", "another program's"),
        (None, "not a database"),
    ],
)
async def test_file_that_is_not_ours_is_refused_and_left_alone(tmp_path, change, cause):
    await open_store(path := tmp_path / "state.db").close()
    with closing(sqlite3.connect(path)) as db:
        db.execute(f"PRAGMA {change}") if change else path.write_text("text " * 999)
    before = path.read_bytes()
    with pytest.raises(StartError, match=cause):
        open_store(path)
    assert path.read_bytes() == before


async def test_newer_format_in_redis_is_refused(redis, stack):
    redis.ask("SET", "{signing-proxy}:format", 2)
    with pytest.raises(NewerFormat):
        await opened(redis.url, stack).poll()


@pytest.mark.parametrize("kind", ["sqlite", "redis"])
async def test_released_state_opens_whole(tmp_path, start, upstream, redis, kind):
    """Its entries were given a life of a thousand years."""
    for command in json.loads((ROOT / "tests/data/v1/redis.json").read_text()):
        redis.ask(command[0], *(each.encode("latin-1") for each in command[1:]))
    path = redis.url if kind == "redis" else shutil.copy(ROOT / "tests/data/v1/state.db", tmp_path)
    guard = {"name": "fills", "match": "POST /fill", "budget": {"sum": "q", "max": 9, "per": "1h"}}
    proxy = await start({"state": path}, idempotency={}, guards=[guard])
    answers = [
        await proxy.call("POST", "/fill", b'{"q":1.25}', {"Idempotency-Key": key})
        for key in ("answered", "unknown", "new")
    ]
    assert (answers[0].body, answers[0].header("idempotent-replayed")) == (b'{"code":0}', "true")
    assert [answer.failure[1:] for answer in answers[1:]] == [
        ("already_sent", "unknown"),
        ("halted", "not_sent"),
    ]
    assert (await proxy.metric("budget_used"), upstream.requests) == (2.5, [])
    assert proxy.events("state_new") == []
