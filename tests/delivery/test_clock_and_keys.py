import asyncio
import time
from datetime import UTC, datetime, timedelta
from email.utils import formatdate

import pytest

from tests.support.http import Held, coded, response, until
from tests.support.proxies import FILL, KEY, MAIN, SPARE

ORDER = b'{"order_hash":"0x1","fill_quantity":"1"}'


def dated(offset, **more):
    return {"Date": formatdate(time.time() + offset, usegmt=True)} | more


def offset_of(request):
    return int(request.header("x-api-timestamp")) / 1000 - request.arrived


async def fill(proxy):
    return (await proxy.call("POST", FILL, ORDER)).json["code"]


async def test_clock_is_learned_kept_and_followed_back(start, sandbox, said):
    proxy = await start(url=sandbox.url)
    for offset in 600, 600, 0, -600:
        sandbox.authority.clock_offset = offset
        assert await fill(proxy) == 0
        proxy.reload()
    assert [record["attempts"] for record in await proxy.records(4)] == [2, 1, 2, 2]
    assert sandbox.book.orders["0x1"].fills == 4
    assert "signing with that offset" in said()


@pytest.mark.parametrize("clock", [{"correct": False}, {"max_offset": "9m"}])
async def test_clock_stays_within_its_settings(start, sandbox, clock):
    sandbox.authority.clock_offset = 600
    proxy = await start(url=sandbox.url, clock=clock)
    assert await fill(proxy) == 10010011
    assert "NTP" in (await proxy.record())["hint"]


@pytest.mark.parametrize(
    "answer",
    [
        response(headers=dated(-3600)),
        coded(10010011, headers=dated(-3600, Age=3600)),
        coded(10010011, headers={"Date": "yesterday"}),
    ],
    ids=["old success", "cached refusal", "no date"],
)
async def test_old_date_does_not_move_the_clock(proxy, upstream, answer):
    upstream.script = [answer]
    await proxy.call()
    await proxy.call()
    assert offset_of(upstream.requests[-1]) == pytest.approx(0, abs=30)


async def test_skew_inside_the_window_is_warned_of_once(proxy, upstream, said):
    upstream.script = [response(headers=dated(offset)) for offset in (5, 90, 95)]
    for _ in range(3):
        await proxy.call()
    assert said().count("taker's clock is +") == 1
    assert await proxy.metric("clock_skew_seconds") == pytest.approx(95, abs=10)


async def test_time_endpoint_is_asked_unsigned_and_preferred(start, upstream):
    proxy = await start(scheme="bybit", max_connections=1)
    upstream.script = [
        response(200, {"retCode": 10002}, dated(9000)),
        lambda *_: response(200, {"time": int(time.time() * 1000) - 400_000}),
    ]
    assert (await proxy.call("POST", "/v5/order/create", b"{}")).json == {"code": 0}
    _, asked, again = upstream.requests
    assert (asked.target, asked.header("x-bapi-api-key")) == ("/v5/market/time", None)
    signed = int(again.header("x-bapi-timestamp")) / 1000
    assert signed - again.arrived == pytest.approx(-400, abs=5)


async def test_date_serves_when_the_time_endpoint_fails(start, upstream):
    proxy = await start(scheme="bybit")
    upstream.script = [response(200, {"retCode": 10002}, dated(600)), response(404, b"")]
    await proxy.call()
    assert await proxy.metric("clock_offset_seconds") == pytest.approx(600, abs=5)


@pytest.mark.parametrize("fault", ["expired", "unknown"])
async def test_standby_takes_over_and_stays_until_a_reload(start, sandbox, fault, said):
    proxy = await start(url=sandbox.url, keys=[MAIN, SPARE])
    healthy = dict(sandbox.authority.secrets)
    sandbox.authority.expired.add(KEY) if fault == "expired" else sandbox.authority.secrets.pop(KEY)
    assert await asyncio.gather(*(fill(proxy) for _ in range(3))) == [0, 0, 0]
    sandbox.authority.secrets, sandbox.authority.expired = healthy, set()
    await fill(proxy)
    proxy.reload()
    await fill(proxy)
    assert [record["key"] for record in await proxy.records(5)] == ["spare"] * 4 + ["main"]
    assert said().count("spare takes over") == 1


async def test_queued_requests_do_not_try_a_key_that_was_just_refused(start, upstream):
    proxy = await start(keys=[MAIN, SPARE], max_connections=1)
    upstream.script = [held := Held(coded(10010010))]
    fills = asyncio.gather(*(fill(proxy) for _ in range(5)))
    await until(lambda: len(proxy.events("sending")) == 5)
    held.release.set()
    assert await fills == [0] * 5
    assert [seen.header("x-api-key") for seen in upstream.requests].count(KEY) == 1


async def test_first_key_is_tried_again_after_the_pause(start, upstream, monkeypatch):
    monkeypatch.setattr("proxy.delivery.keys.COOL_DOWN", 0)
    proxy = await start(keys=[MAIN, SPARE])
    upstream.script = [coded(10010010)]
    await proxy.call()
    await proxy.call()
    assert [record["key"] for record in await proxy.records(2)] == ["spare", "main"]


@pytest.mark.parametrize("keys", [[MAIN], [MAIN, SPARE]], ids=len)
async def test_passing_fault_cannot_disable_every_key(start, upstream, keys):
    proxy = await start(keys=keys)
    upstream.script = [coded(10010009)] * len(keys)
    assert [await fill(proxy), await fill(proxy)] == [10010009, 0]
    assert len(upstream.requests) == len(keys) + 1


@pytest.mark.parametrize("code", [10010008, 10010012, 401, 403])
async def test_other_refusals_change_no_key(start, upstream, code):
    proxy = await start(keys=[MAIN, SPARE])
    upstream.script = [coded(code)]
    assert [await fill(proxy), await fill(proxy)] == [code, 0]
    first, second = await proxy.records(2)
    assert (first["upstream_code"], second["key"]) == (code, "main")


async def test_expiry_is_warned_of_and_an_expired_key_passed_over(start, said):
    soon = (datetime.now(UTC) + timedelta(days=3)).isoformat()
    proxy = await start(keys=[MAIN | {"expires": "2020-01-01"}, SPARE | {"expires": soon}])
    await proxy.call()
    assert (await proxy.record())["key"] == "spare"
    assert "key main of taker has expired" in said()
    assert "key spare of taker expires in 3.0 days" in said()
