"""A duplicate gets the original's response, and never reaches the upstream."""

import asyncio
import signal

import pytest

from tests.support.http import Held, chunk, chunked, coded, hang, hang_up, request, response, until
from tests.support.programs import require
from tests.support.proxies import FILL, free_port, run
from tests.support.schemes import key_for

UNLOCK = "/api/v1/orders/unlock"
ORDER = b'{"id":"c1","q":1}'


@pytest.fixture
def keyed(start, state):
    async def keyed(top=None, idempotency=None, **taker):
        return await start({"state": state} | (top or {}), idempotency=idempotency or {}, **taker)

    return keyed


def fill(proxy, key="k", body=ORDER, target=FILL, **headers):
    return proxy.call("POST", target, body, headers | ({"Idempotency-Key": key} if key else {}))


async def test_repeat_gets_the_first_answer_and_a_record(keyed, upstream):
    proxy = await keyed()
    headers = {"X-A": "b", "Set-Cookie": "canary"}
    upstream.script = [chunked(201, headers) + chunk(b"\xff") + chunk(b"")]
    first, again = await fill(proxy), await fill(proxy, '"k"')
    assert (again.line, again.body, again.header("x-a")) == (first.line, b"\xff", "b")
    assert [again.header(name) for name in ("idempotent-replayed", "set-cookie")] == ["true", None]
    assert [seen.header("idempotency-key") for seen in upstream.requests] == ["k"]
    one, two = await proxy.records(2)
    assert (two["replay_of"], two["idempotency_key"], two["attempts"]) == (
        one["request_id"],
        "k",
        0,
    )


async def test_repeats_wait_for_the_first_on_any_replica(keyed, upstream):
    replicas = [await keyed(), await keyed()]
    upstream.script = [held := Held(response(200, b"one"))]
    calls = asyncio.gather(*(fill(replicas[n % 2]) for n in range(10)))
    await until(lambda: sum(len(each.service._handler.under_way) for each in replicas) == 10)
    held.release.set()
    assert ({answer.body for answer in await calls}, len(upstream.requests)) == ({b"one"}, 1)


async def test_answer_is_kept_though_the_first_caller_left(keyed, upstream):
    proxy, upstream.script = await keyed(), [chunked() + chunk(b"a")]
    reader, writer = await proxy.connect()
    writer.write(request("POST", FILL, ORDER, {"Idempotency-Key": "k"}))
    await reader.read(1)
    writer.close()
    await asyncio.sleep(0.3)
    next(iter(upstream.writers)).write(chunk(b"b") + chunk(b""))
    assert (await fill(proxy)).body == b"ab"


@pytest.mark.parametrize(
    ("first", "status", "outcome", "sent"),
    [
        (coded(10010008), 200, "answered", 2),
        (coded(10010010, 200), 200, "answered", 2),
        (response(400), 400, "answered", 1),
        (response(429), 200, "answered", 2),
        (response(504), 504, "unknown", 1),
        (hang_up, 409, "unknown", 1),
        (response(200, b"x" * 65537), 409, "answered", 1),
    ],
    ids=lambda value: str(value)[:16],
)
async def test_key_is_freed_only_when_nothing_was_carried_out(
    keyed, upstream, first, status, outcome, sent
):
    proxy, upstream.script = await keyed(), [first]
    await fill(proxy)
    again = await fill(proxy)
    assert (again.status, again.outcome, len(upstream.requests)) == (status, outcome, sent)


async def test_key_of_a_request_that_was_not_sent_is_free(keyed):
    down, up = await keyed(url=f"http://127.0.0.1:{free_port()}"), await keyed()
    assert (await fill(down)).outcome == "not_sent"
    assert (await fill(up)).header("idempotent-replayed") is None


async def test_mistakes(keyed, upstream):
    proxy = await keyed(idempotency={"required": f"POST {FILL}"})
    await fill(proxy)
    answers = [await fill(proxy, body=b"{}"), await fill(proxy, target="/other")]
    answers += [
        await fill(proxy, None),
        await fill(proxy, None, target=f"{FILL}/"),
        await fill(proxy, "k" * 256),
    ]
    errors = ["idempotency_key_reused"] * 2 + ["idempotency_key_missing"] * 2 + ["bad_request"]
    assert ([answer.json["error"] for answer in answers], len(upstream.requests)) == (errors, 1)


async def test_callers_do_not_share_keys_and_reads_have_none(keyed, upstream):
    proxy = await keyed({"callers": {name: {"token": name} for name in "ab"}})
    for token in "abab":
        await fill(proxy, **{"X-Proxy-Token": token})
        await proxy.call("GET", FILL, b"", {"X-Proxy-Token": token, "Idempotency-Key": "k"})
    assert [seen.method for seen in upstream.requests] == ["POST", "GET"] * 2 + ["GET"] * 2


async def test_field_is_the_key_but_not_for_a_cancel(keyed, upstream):
    proxy = await keyed(idempotency={"fields": "id"}, when_halted="POST /cancel")
    for target in FILL, FILL, "/cancel", "/cancel":
        assert (await fill(proxy, None, target=target)).status == 200
    assert [seen.target for seen in upstream.requests] == [FILL, "/cancel", "/cancel"]


async def test_sdks_own_timestamp_does_not_make_a_new_request(keyed, upstream):
    proxy = await keyed(
        idempotency={"identical_within": "1h"}, scheme="binance", keys=[key_for("binance")]
    )
    for body in b"q=1&timestamp=1&signature=a", b"q=1&timestamp=2&signature=b", b"q=2":
        await fill(proxy, None, body)
    assert [seen.body for seen in upstream.requests] == [b"q=1", b"q=2"]


@pytest.mark.parametrize(
    ("first", "sent"), [(response(), 2), (response(502), 1)], ids=["answered", "unknown"]
)
async def test_identical_request_is_new_after_its_window_unless_unknown(
    keyed, upstream, first, sent
):
    proxy, upstream.script = await keyed(idempotency={"identical_within": "50ms"}), [first]
    await fill(proxy, None)
    await asyncio.sleep(0.3)
    await fill(proxy, None)
    assert len(upstream.requests) == sent


async def test_unknown_outlives_kill_9_until_it_is_forgotten(spawn, state, upstream, tmp_path):
    proxy = await spawn({"state": state}, idempotency={})
    upstream.script = [lambda *_: proxy.kill()]
    with pytest.raises((EOFError, OSError)):
        await fill(proxy)
    proxy = await spawn({"state": state}, idempotency={})
    assert (await fill(proxy)).failure == (409, "already_sent", "unknown")
    forget = "forget", "k", "--config", tmp_path / "config.yaml"
    assert [run(*forget).returncode for _ in range(2)] == [0, 1]
    assert ((await fill(proxy)).status, len(upstream.requests)) == (200, 2)


@pytest.mark.parametrize(
    "client",
    [
        "curl -s --retry 2 --retry-delay 1 -m 0.5 -d",
        "wget -qO- --tries=3 --waitretry=0 -T 0.5 --post-data",
    ],
)
async def test_client_that_resends_by_itself_fills_once(start, tmp_path, upstream, client):
    require(client.split()[0])

    async def slow(*_):
        await asyncio.sleep(0.7)
        return response(200, b"filled")

    upstream.default = slow
    proxy = await start({"state": str(tmp_path / "s.db")}, idempotency={"identical_within": "1m"})
    command = *client.split(), ORDER, f"http://127.0.0.1:{proxy.port}{FILL}"
    process = await asyncio.create_subprocess_exec(
        *command, stdout=-1, env={"PATH": "/usr/bin:/bin"}
    )
    assert ((await process.communicate())[0], len(upstream.requests)) == (b"filled", 1)
    assert len(await until(lambda: proxy.events("request")[1:])) >= 1


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP], ids=["down", "stuck"])
async def test_without_the_store_only_reads_and_cancels_pass(start, redis, upstream, said, fault):
    proxy = await start({"state": redis.url}, idempotency={})
    redis.process.send_signal(fault)
    assert (await fill(proxy)).failure == (502, "state_unavailable", "unknown")
    await until(lambda: "the state store fails" in said())
    await asyncio.sleep(1)
    assert (await fill(proxy, None)).failure == (503, "state_unavailable", "not_sent")
    assert [(await fill(proxy, target=UNLOCK)).status, (await proxy.call()).status] == [200, 200]
    assert (await proxy.metric("state_available"), "canary" in said()) == (0, False)
    redis.stop()
    await redis.start()
    await until(lambda: "works again" in said())
    assert (await fill(proxy, "another")).status == 200


async def test_shutdown_pins_an_order_in_flight(spawn, state, upstream):
    top, upstream.default = {"state": state, "shutdown": {"grace": "50ms"}}, hang
    proxy = await spawn(top, idempotency={})
    calls = asyncio.gather(fill(proxy), fill(proxy))
    await until(lambda: upstream.requests)
    await proxy.call("GET", "/_proxy/health")
    await proxy.stop()
    assert [answer.outcome for answer in await calls] == ["unknown"] * 2
    assert (await fill(await spawn(top, idempotency={}))).failure == (
        409,
        "already_sent",
        "unknown",
    )
