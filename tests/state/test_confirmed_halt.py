"""`halt` says only what is so, and a store that is lost lifts no halt."""

import asyncio
import getpass
import json
import os
import shutil
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.http import hang_up, response, until
from tests.support.proxies import FILL, ROOT, run, write_config
from tests.support.schemes import key_for


def command(*arguments, state=None, **variables):
    """Nothing listens on port 1, so no proxy but the test's is asked."""
    where = {"SIGNING_PROXY_STATE": state, "SIGNING_PROXY_LISTEN": "127.0.0.1:1"} if state else {}
    return asyncio.to_thread(run, *arguments, **where | variables)


async def is_halted(proxy):
    return (await proxy.call("POST", FILL)).json.get("error") == "halted"


async def test_halt_counts_the_proxies_that_confirm(start, state):
    replicas = [await start({"state": state}) for _ in range(2)]
    result = await command("halt", "--expect", 2, "--reason", "drill", state=state)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout == "Orders to every upstream are halted. 2 running proxies confirmed it.\n"
    for proxy in replicas:
        [event] = await until(lambda proxy=proxy: proxy.events("halted"))
        assert (event["reason"], event["user"]) == (
            "drill",
            os.environ.get("SUDO_USER") or getpass.getuser(),
        )
    result = await command("halt", "--expect", 3, state=state)
    assert (result.returncode, result.stdout, "may still flow" in result.stderr) == (1, "", True)


async def test_acts_while_no_proxy_runs_are_recorded_once_by_the_next(spawn, state):
    first = await spawn({"state": state})
    await first.says("the state store is new")
    await first.stop()
    result = await command("halt", state=state)
    assert (result.returncode, "no running proxy" in result.stderr) == (0, True)
    await command("resume", state=state)
    for _ in range(2):
        await (later := await spawn({"state": state})).stop()
    events = [each for each in later.events() if each["event"] not in ("started", "stopped")]
    assert [(each["event"], "user" in each) for each in events] == [
        ("state_new", False),
        ("halted", True),
        ("resumed", True),
    ]


async def test_halt_fails_for_a_misspelt_upstream_and_a_stalled_proxy(spawn, state):
    proxy = await spawn({"state": state})
    result = await command("halt", "--upstream", "takr", state=state)
    assert (result.returncode, "did you mean taker?" in result.stderr) == (1, True)
    proxy.process.send_signal(signal.SIGSTOP)
    result = await command("halt", state=state)  # on a slow machine it counts as gone by then
    assert "halted. 1 running" not in result.stdout
    assert "did not confirm" in result.stderr or "no running proxy" in result.stderr


async def test_halt_in_another_store_fails_since_the_proxy_answers(start, tmp_path, redis):
    proxy = await start({"state": redis.url})
    stale = shutil.copy(ROOT / "tests/data/v1/state.db", tmp_path)
    for other in stale, f"{redis.url}/3":
        result = await command("halt", state=other, SIGNING_PROXY_LISTEN=f"127.0.0.1:{proxy.port}")
        assert (result.returncode, "uses another state store" in result.stderr) == (1, True)


def delete(path, everything):
    for each in Path(path).parent.glob("state.db*" if everything else "state.db"):
        each.unlink()


def replace(path):
    with closing(sqlite3.connect(other := f"{path}.other")) as db:
        db.execute("VACUUM")
    Path(other).replace(path)


@pytest.mark.parametrize("loss", ["deleted", "deleted whole", "replaced", "flushed"])
async def test_lost_store_is_noticed_and_the_halt_holds(
    tmp_path, redis, launch, settings_for, loss
):
    state = redis.url if loss == "flushed" else str(tmp_path / "state.db")
    replicas = []
    for name in "ab":
        config = write_config(tmp_path, settings_for({"state": state, "audit": {"file": name}}))
        replicas.append(await launch("serve", "--config", config.rename(tmp_path / f"{name}.yaml")))
        replicas[-1].log = tmp_path / name
    await command("halt", state=state)
    if loss == "flushed":
        redis.ask("FLUSHALL")
    else:
        replace(state) if loss == "replaced" else delete(state, loss == "deleted whole")
    for proxy in replicas:
        await until(lambda proxy=proxy: proxy.events("state_lost"))
        assert (await is_halted(proxy), proxy.events("resumed")) == (True, [])
    await command("resume", state=state)
    await until(lambda: all(proxy.events("resumed") for proxy in replicas))
    assert not await is_halted(replicas[0])
    assert "2 running proxies confirmed" in (await command("halt", state=state)).stdout


async def test_store_that_went_back_in_time_keeps_the_halt(start, redis):
    proxy = await start({"state": redis.url})
    await command("halt", state=redis.url)
    script = "redis.call('DEL', KEYS[1]); redis.call('HDEL', KEYS[2], 'last_act')"
    redis.ask("EVAL", script, 2, "{signing-proxy}:halts", "{signing-proxy}:meta")
    [event] = await until(lambda: proxy.events("state_lost"))
    assert ("went back" in event["reason"], await is_halted(proxy)) == (True, True)


async def test_halt_finds_the_store_in_a_broken_config(spawn, tmp_path):
    proxy = await spawn({"state": "state.db"})
    broken = tmp_path / "broken.yaml"
    broken.write_text("listen: 127.0.0.1:1\nstate: state.db\nupstreams:\n  a: [\n")
    result = await command("halt", "--config", broken)
    assert (result.returncode, "not valid YAML" in result.stderr, await is_halted(proxy)) == (
        0,
        True,
        True,
    )
    broken.write_text("upstreams: [\n")
    result = await command("halt", "--config", broken)
    assert (result.returncode, "SIGNING_PROXY_STATE" in result.stderr) == (2, True)
    assert (
        await command("halt", "--config", broken, state=str(tmp_path / "state.db"))
    ).returncode == 0


async def test_halt_is_synced_to_disk_and_an_order_is_not(start, tmp_path, monkeypatch):
    guard = {"name": "g", "match": f"POST {FILL}", "budget": {"max": 1, "per": "1h", "halt": True}}
    proxy, synced = await start({"state": str(tmp_path / "s.db")}, guards=[guard]), []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    assert ((await proxy.call("POST", FILL)).status, synced) == (200, [])
    await proxy.call("POST", FILL)
    assert synced[0] == (tmp_path / "s.db-wal").stat().st_ino


async def test_forget_frees_a_whole_batch_is_recorded_and_warns_of_an_answer(
    start, state, upstream
):
    proxy, upstream.script = (
        await start({"state": state}, idempotency={"fields": "[*].id"}),
        [hang_up],
    )

    def send(*ids):
        return proxy.call("POST", FILL, json.dumps([{"id": each} for each in ids]))

    async def forget(key):
        await until(lambda: proxy.events("request"))
        return await command("forget", key, "--upstream", "taker", state=state)

    assert [(await send(*ids)).status for ids in ("ab", "ba", "a")] == [502, 422, 422]
    assert (await forget("a,b")).stderr == ""
    [event] = await until(lambda: proxy.events("forgotten"))
    assert (event["idempotency_key"], "user" in event, (await send("b")).status) == (
        "a,b",
        True,
        200,
    )
    assert "answered that order" in (await forget("b")).stderr


async def test_ban_outlives_a_restart(spawn, state, upstream):
    settings = {"scheme": "binance", "keys": [key_for("binance")]}
    upstream.script = [response(418, b"", {"Retry-After": 600})]
    proxy = await spawn({"state": state}, **settings)
    await proxy.call("GET", "/api/v3/account")
    await proxy.stop()
    answer = await (await spawn({"state": state}, **settings)).call("POST", "/api/v3/order")
    assert (answer.failure[1], int(answer.header("retry-after")) > 500, len(upstream.requests)) == (
        "rate_limited",
        True,
        1,
    )
