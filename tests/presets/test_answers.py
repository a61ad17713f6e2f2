"""What the vendors' answers mean, and what the proxy does about each."""

import asyncio
import json
import re
import time

import pytest
import yaml

from proxy.server.service import Service
from tests.support.http import Held, response, until
from tests.support.proxies import ROOT, InLoop, load_config, run, upstream_at, write_config
from tests.support.schemes import headers_of, key_for, sign, signer

ORDER = {
    "binance": "POST /api/v3/order",
    "okx": "POST /api/v5/trade/order",
    "bybit": "POST /v5/order/create",
    "bitget": "POST /api/v2/spot/trade/place-order",
    "kraken": "POST /0/private/AddOrder",
    "kucoin": "POST /api/v1/orders",
    "gate": "POST /api/v4/spot/orders",
    "mexc": "POST /api/v3/order",
    "deribit": "GET /api/v2/private/buy",
}


@pytest.fixture
def venue(start):
    """A proxy for a preset, with a standby key."""

    async def venue(preset, **settings):
        keys = [key_for(preset) | {"name": name, "api_key": f"key-{name}"} for name in ("a", "b")]
        proxy = await start(scheme=preset, keys=keys, rate_limit={"max_wait": 0}, **settings)
        proxy.ask = lambda line, body=b"": proxy.call(*line.split(), body)
        return proxy

    return venue


def timed(offset):
    return lambda *_: response(200, {"serverTime": int((time.time() + offset) * 1000)})


@pytest.mark.parametrize(
    ("preset", "status", "body"),
    [
        ("binance", 408, {"code": -1007}),
        ("binance", 200, b'[{"orderId":1},{"code":-1006}]'),
        ("okx", 400, {"code": "50004"}),
        ("okx", 200, {"code": "2", "data": [{"sCode": "0"}, {"sCode": "51149"}]}),
        ("bybit", 200, {"retCode": 170007}),
        ("bybit", 200, {"retCode": 0, "retExtInfo": {"list": [{"code": 0}, {"code": 10000}]}}),
        ("bitget", 400, {"code": "40010"}),
        ("kraken", 502, b"<html>"),
        ("deribit", 400, {"error": {"code": 13028}}),
    ],
)
async def test_unknown(venue, upstream, preset, status, body):
    proxy, upstream.default = await venue(preset), response(status, body)
    answer = await proxy.ask(ORDER[preset])
    assert (answer.status, answer.outcome, len(upstream.requests)) == (status, "unknown", 1)
    assert (await proxy.ask("GET /x")).outcome == "answered"


@pytest.mark.parametrize(
    ("preset", "body"),
    [
        ("bybit", {"retCode": 10005}),
        ("okx", {"code": "50110"}),
        ("bitget", {"code": "40014"}),
        ("kucoin", {"code": "400007"}),
        ("gate", {"label": "READ_ONLY"}),
        ("kraken", {"error": ["EGeneral:Permission denied"]}),
        ("binance", {"code": -2021}),
    ],
)
async def test_restriction_is_not_gone_round(venue, upstream, preset, body):
    proxy, upstream.default = await venue(preset), response(401, body)
    assert [(await proxy.ask(ORDER[preset])).status for _ in range(2)] == [401, 401]
    assert [record["key"] for record in await proxy.records(2)] == ["a", "a"]
    assert len(upstream.requests) == 2


@pytest.mark.parametrize(
    ("probe", "status", "keys"),
    [
        (response(200, b"{}"), 401, "aaa"),
        (response(502), 401, "aaa"),
        (response(401, {"code": -2015}), 200, "aabb"),
    ],
    ids=["alive", "no proof", "dead"],
)
async def test_ambiguous_key_code_fails_over_only_for_a_dead_key(
    venue, upstream, probe, status, keys
):
    proxy, upstream.script = await venue("binance"), [response(401, {"code": -2015}), probe]
    assert (await proxy.ask("POST /sapi/v1/capital/withdraw/apply")).status == status
    await proxy.ask(ORDER["binance"])
    assert "".join(seen.header("x-mbx-apikey")[-1] for seen in upstream.requests) == keys
    assert upstream.requests[1].target.startswith("/api/v3/account?")
    assert [record["path"] for record in proxy.events("probing")] == ["/api/v3/account"]


@pytest.mark.parametrize(("offset", "orders"), [(0, 1), (-1.2, 2), (600, 2)])
@pytest.mark.parametrize("area", ["/api/v3", "/fapi/v1", "/dapi/v1"])
async def test_late_order_goes_again_only_if_the_clock_was_wrong(
    venue, upstream, area, offset, orders
):
    proxy, upstream.script = await venue("binance"), [response(400, {"code": -1021}), timed(offset)]
    await proxy.ask(f"POST {area}/order")
    assert upstream.requests[1].target == f"{area}/time"
    assert sum(seen.method == "POST" for seen in upstream.requests) == orders


async def test_bad_nonces_stop_short_of_a_lockout(venue, upstream):
    def answer(seen, _):
        now = {"result": {"unixtime": int(time.time())}}
        return response(200, {"error": ["EAPI:Invalid nonce"]} if seen.method == "POST" else now)

    proxy, upstream.default = await venue("kraken"), answer
    assert [(await proxy.ask(ORDER["kraken"])).status for _ in range(7)] == [200] * 5 + [429] * 2
    assert sum(seen.method == "POST" for seen in upstream.requests) == 5


def soon(seconds, scale):
    return str(int((time.time() + seconds) * scale))


# The vendor's answer to an order, the seconds to wait, a request that is held too, one that is not.
LIMITS = [
    ("binance", lambda: response(418, b"", {"Retry-After": 7200}), 7200, "GET /api/v3/time", None),
    ("mexc", lambda: response(418, b"", {"Retry-After": 7200}), 7200, "GET /api/v3/time", None),
    (
        "binance",
        lambda: response(429, {"code": -1003}, {"Retry-After": 90}),
        90,
        "DELETE /api/v3/order",
        None,
    ),
    (
        "binance",
        lambda: response(429, {"code": -1015}, {"Retry-After": 90}),
        90,
        "POST /api/v3/orderList/oco",
        "DELETE /api/v3/order",
    ),
    (
        "bybit",
        lambda: response(403, b"<p>access too frequent</p>"),
        600,
        "POST /v5/order/cancel",
        None,
    ),
    (
        "bybit",
        lambda: response(200, {"retCode": 10006}, {"X-Bapi-Limit-Reset-Timestamp": soon(40, 1000)}),
        40,
        None,
        "POST /v5/order/cancel",
    ),
    (
        "kraken",
        lambda: response(200, {"error": ["EGeneral:Temporary lockout"]}),
        900,
        "POST /0/private/Balance",
        "GET /0/public/Time",
    ),
    (
        "kraken",
        lambda: response(200, {"error": [f"EService: Throttled: {soon(40, 1)}"]}),
        40,
        None,
        "POST /0/private/CancelOrder",
    ),
    (
        "kucoin",
        lambda: response(429, {"code": "429000"}, {"gw-ratelimit-reset": 40000}),
        40,
        None,
        "DELETE /api/v1/orders",
    ),
    (
        "gate",
        lambda: response(
            429, {"label": "TOO_MANY_REQUESTS"}, {"X-Gate-RateLimit-Reset-Timestamp": soon(40, 1)}
        ),
        40,
        None,
        "DELETE /api/v4/spot/orders",
    ),
    (
        "okx",
        lambda: response(200, {"code": "50061"}),
        2,
        "POST /api/v5/trade/amend-order",
        "POST /api/v5/trade/cancel-order",
    ),
]


@pytest.mark.parametrize(("preset", "answer", "seconds", "held", "free"), LIMITS)
async def test_limit_is_sat_out_within_its_scope(
    venue, upstream, preset, answer, seconds, held, free
):
    proxy, upstream.script = await venue(preset), [answer()]
    await proxy.ask(ORDER[preset])
    proxy.reload(
        upstreams={"taker": proxy.settings["upstreams"]["taker"] | {"keys": [key_for(preset)]}}
    )
    for line in filter(None, (ORDER[preset], held)):
        refused = await proxy.ask(line)
        assert refused.failure == (429, "rate_limited", "not_sent")
        assert seconds - 10 <= int(refused.header("retry-after")) <= seconds
    assert len(upstream.requests) == 1
    assert not free or (await proxy.ask(free)).status == 200


async def test_limit_on_one_instrument_spares_the_others(start, upstream):
    limit = {"equals": 50011, "scope": "route", "per": ["instId", "[*].instId"], "wait": "1h"}
    proxy = await start(
        scheme={"extends": "okx", "errors": {"limited": [limit]}}, keys=[key_for("okx")]
    )
    upstream.script = [response(200, {"code": "50011"})]
    bodies = b'{"instId":"A"}', b'{"instId":"B"}', b'[{"instId":"B"},{"instId":"A"}]'
    assert [(await proxy.call("POST", "/o", body)).status for body in bodies] == [200, 200, 429]


@pytest.mark.parametrize(
    ("preset", "answer"),
    [
        ("bybit", response(403, b"barred region")),
        ("kucoin", response(200, b"{}", {"gw-ratelimit-reset": 9000})),
    ],
)
async def test_what_is_no_limit_pauses_nothing(venue, upstream, preset, answer):
    proxy, upstream.script = await venue(preset), [answer]
    await proxy.ask(ORDER[preset])
    assert (await proxy.ask(ORDER[preset])).status == 200


@pytest.mark.parametrize(
    ("line", "has_key", "is_signed"),
    [
        ("GET /api/v3/ticker/price", False, False),
        ("GET /sapi/v1/margin/leverageBracket", True, False),
        ("PUT /fapi/v1/listenKey", True, False),
        ("GET /fapi/v1/leverageBracket", True, True),
        ("POST /api/v3/time", True, True),
    ],
)
async def test_route_gets_what_it_needs_and_no_dummy(venue, upstream, line, has_key, is_signed):
    method, path = line.split()
    await (await venue("binance")).call(
        method, f"{path}?timestamp=1&signature=dummy", b"", {"X-MBX-APIKEY": "dummy"}
    )
    [seen] = upstream.requests
    assert seen.header("x-mbx-apikey") == ("key-a" if has_key else None)
    assert (seen.target != path, "dummy" in seen.target) == (is_signed, False)


@pytest.mark.parametrize("target", ["/ws/btcusdt@trade", "/stream?streams=a/b", "/ws-api/v3"])
async def test_binance_handshake_gets_no_timestamp_or_signature(venue, upstream, target):
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    upgrade["Sec-WebSocket-Key"] = "A" * 22 + "=="
    await (await venue("binance")).call("GET", target, b"", upgrade)
    [seen] = upstream.requests
    assert (seen.target, seen.header("upgrade")) == (target, "websocket")
    assert (seen.header("x-mbx-apikey") is None) == (target == "/ws-api/v3")


@pytest.mark.parametrize("preset", ["taker", "binance", "okx", "kraken", "coinbase", "bearer"])
async def test_upstream_without_keys_signs_nothing(upstream, settings_for, tmp_path, stack, preset):
    settings = settings_for(scheme=preset)
    del settings["upstreams"]["taker"]["keys"]
    service = await stack.enter_async_context(Service(load_config(tmp_path, settings)))
    assert (await InLoop(service, tmp_path, settings).call("POST", "/a?b=1", b"{}")).status == 200
    [seen] = upstream.requests
    assert (seen.target, seen.body) == ("/a?b=1", b"{}")
    assert not re.search(b"key|sign|auth", b" ".join(name for name, _ in seen.headers), re.I)


@pytest.mark.parametrize(("code", "sent"), [(-1015, 2), (-2021, 1)])
async def test_half_done_cancel_replace_keeps_its_idempotency_key(venue, upstream, code, sent):
    proxy, upstream.script = (
        await venue("binance", top={"state": "s.db"}, idempotency={"keep": "1h"}),
        [response(429, {"code": code})],
    )
    for _ in range(2):
        await proxy.call("POST", "/api/v3/order/cancelReplace", b"", {"Idempotency-Key": "k"})
    assert len(upstream.requests) == sent


async def test_public_route_obeys_allow(venue):
    assert (await (await venue("binance", allow=[])).ask("GET /api/v3/time")).status == 403


async def test_public_route_does_not_wait_for_a_nonce(venue, upstream):
    proxy, upstream.script = await venue("kraken"), [held := Held()]
    order = asyncio.create_task(proxy.ask(ORDER["kraken"]))
    await until(lambda: upstream.requests)
    assert (await proxy.ask("GET /0/public/Ticker")).status == 200
    held.release.set()
    await order
    assert [seen.header("user-agent") for seen in upstream.requests] == ["signing-proxy"] * 2


async def test_post_that_reads_is_retried_and_get_that_writes_is_not(start, upstream):
    routes = {"reads": "POST /{search,find}", "writes": "GET /buy"}
    proxy = await start(scheme={"extends": "taker", "routes": routes})
    upstream.default = response(503)
    for method, path in ("POST", "/find"), ("GET", "/buy"), ("GET", "//Buy/"):
        await proxy.call(method, path)
    records = [(r["attempts"], r["outcome"]) for r in await proxy.records(3)]
    assert records == [(3, "answered"), (1, "unknown"), (1, "unknown")]


def test_callers_own_values_are_kept():
    signed = sign(signer("bybit"), "GET", "/", headers={"x-bapi-recv-window": "250"})
    assert headers_of(signed)["X-BAPI-RECV-WINDOW"] == "250"
    assert (
        headers_of(sign(signer("kraken"), "GET", "/", headers={"User-Agent": "bot"}))["User-Agent"]
        == "bot"
    )


def test_unlabelled_body_is_a_form_for_binance():
    signed = sign(signer("binance"), "POST", "/", b"a=1&signature=dummy")
    assert (headers_of(signed)["Content-Type"], signed.body) == (
        "application/x-www-form-urlencoded",
        b"a=1",
    )


@pytest.mark.parametrize(("unit", "digits"), [("us", 16), ("ns", 19)])
async def test_finer_nonces(start, upstream, unit, digits):
    scheme = {"extends": "kraken", "timestamp": {"unit": unit}}
    proxy = await start(scheme=scheme, keys=[key_for("kraken")])
    await asyncio.gather(*(proxy.call("POST", "/0/private/AddOrder") for _ in range(9)))
    nonces = [seen.body.removeprefix(b"nonce=") for seen in upstream.requests]
    assert (sorted(set(nonces)), len(nonces[0])) == (nonces, digits)


async def test_default_envelope_has_msg(venue):
    answer = await (await venue("okx", allow=[])).ask("GET /")
    assert answer.json["msg"] == answer.json["message"]


@pytest.mark.parametrize(
    ("preset", "base", "body", "code", "asked"),
    [
        ("bybit", "", {"retCode": 10005}, 1, "GET /v5/account/info"),
        ("bybit", "", {"retCode": 0}, 0, "GET /v5/account/info"),
        ("bybit", "", b"<html>", 1, "GET /v5/account/info"),
        ("okx", "", {"code": "50120"}, 1, "GET /api/v5/account/balance"),
        ("gate", "/api/v4", b"[]", 0, "GET /api/v4/spot/accounts"),
        ("kalshi", "/trade-api/v2", {}, 0, "GET /trade-api/v2/portfolio/balance"),
        ("kraken", "", {"error": []}, 0, "POST /0/private/Balance"),
        ("kraken", "", {"error": ["EGeneral:Permission denied"]}, 1, "POST /0/private/Balance"),
    ],
)
async def test_doctor_passes_only_real_success(tmp_path, upstream, preset, base, body, code, asked):
    upstream.default = response(200, body)
    settings = upstream_at(upstream.url + base, scheme=preset, keys=[key_for(preset)])
    config = write_config(tmp_path, {"upstreams": {"u": settings}})
    assert (await asyncio.to_thread(run, "doctor", "--config", config)).returncode == code
    assert f"{upstream.requests[-1].method} {upstream.requests[-1].target}" == asked


async def test_doctor_finds_out_that_a_host_serves_futures(tmp_path, upstream):
    upstream.default = lambda seen, _: (
        timed(0)() if seen.target.startswith("/fapi") else response(404)
    )
    config = write_config(
        tmp_path, {"upstreams": {"u": upstream_at(upstream.url, scheme="binance")}}
    )
    assert (
        "GET /fapi/v2/balance was answered with 200"
        in (await asyncio.to_thread(run, "doctor", "--config", config)).stdout
    )


RELEASED = json.loads((ROOT / "tests/data/v1/schemes.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_scheme_written_for_release_1_0_signs_as_it_did(name):
    released = RELEASED[name]
    one = signer(yaml.load(released["yaml"], yaml.BaseLoader), **key_for(name))
    for method, target, body, expected in released["signed"]:
        signed = sign(one, method, target, body.encode())
        assert [signed.target.decode(), headers_of(signed), signed.body.decode()] == expected
