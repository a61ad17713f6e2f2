"""The Taker preset, tried against the sandbox."""

import asyncio

import aiohttp
import pytest
import yaml

from tests.sandbox.taker import Taker
from tests.support.http import Message, response
from tests.support.proxies import FILL, KEY, MAIN, ROOT, run


async def test_halt_lets_orders_be_given_back_but_not_taken(start, sandbox, tmp_path):
    state = str(tmp_path / "state.db")
    top = {"state": state, "risk": {"currency": "USD", "max_order": 20000}}
    taker = Taker(await start(top, url=sandbox.url))
    first, second, third, *_ = (await taker.available()).values()
    await taker.lock(first)
    await taker.lock(second)
    assert (await asyncio.to_thread(run, "halt", SIGNING_PROXY_STATE=state)).returncode == 0

    for refused in await taker.lock(third), await taker.fill(first, 1):
        assert refused.failure[1:] == ("halted", "not_sent")
    for call, order in (taker.validate, third), (taker.unlock, first), (taker.reject, second):
        assert (await call(order)).json["code"] == 0
    statuses = [order.status for order in sandbox.reference.orders.values()]
    assert statuses[:3] == ["pending", "rejected", "pending"]


async def test_sample_config_takes_an_order(start, sandbox):
    settings = yaml.safe_load((ROOT / "config/taker.yaml").read_text())
    upstream = settings.pop("upstreams")["taker"] | {"url": sandbox.url, "keys": [MAIN]}
    taker = Taker(await start(settings, **upstream))
    await taker.lock(apple := (await taker.available())["AAPL"])
    assert [(await taker.fill(apple, 40, "fill-1")).status for _ in range(2)] == [200, 200]
    assert (await taker.fills(apple), (await taker.unlock(apple)).status) == (["40"], 200)
    assert taker.proxy.service.config.warnings == []


async def test_risk_values_a_fill_by_its_order(start, sandbox):
    risk = {"currency": "USD", "assets": ["AAPL"], "max_order": 10000}
    taker = Taker(await start({"risk": risk}, url=sandbox.url))
    orders = await taker.available()
    await taker.lock(apple := orders["AAPL"])
    short = {"order_hash": "0x1234", "fill_quantity": "1"}
    for refused, cause in (
        (await taker.fill(apple, 100), "worth 15025 USD"),
        (await taker.fill(orders["MSFT"], 1), "MSFT is not among"),
        (await taker.post("fill", short), "cannot be valued"),
    ):
        assert (refused.json["error"], cause in refused.json["message"]) == ("risk_refused", True)
    assert (await taker.fill(apple, 40)).json["code"] == 0
    assert (await taker.proxy.records(6))[-1]["value"] == "6010"


@pytest.mark.parametrize("own", [None, "Bearer the-callers-own"])
async def test_only_the_handshake_carries_the_bearer_key(start, sandbox, stack, own):
    proxy, headers = await start(url=sandbox.url), {"Authorization": own} if own else {}
    session = await stack.enter_async_context(aiohttp.ClientSession())
    socket = await session.ws_connect(f"ws://127.0.0.1:{proxy.port}/ws/taker/v1", headers=headers)
    assert (await socket.receive_json())["type"] == "heartbeat"
    taker = Taker(proxy, headers)
    await taker.lock((await taker.available())["AAPL"])
    assert (await socket.receive_json())["data"]["to_status"] == "locked"
    await proxy.call("GET", "/ws/taker/v1", b"", headers)  # its path, but no handshake

    handshake, *others = (Message(b"", seen.headers) for seen in sandbox.received)
    assert handshake.header("authorization") == f"Bearer {KEY}"
    assert handshake.header("x-api-signature")
    assert [each.header("authorization") for each in others] == [own] * 3


async def test_answer_fields_name_the_order_that_a_fill_does_not(start, sandbox):
    audit = {"fields": ["order_hash"], "answer_fields": ["data.order_hash", "data.tx_hash"]}
    taker = Taker(await start({"audit": audit}, url=sandbox.url))
    await taker.lock(apple := (await taker.available())["AAPL"])
    data = (await taker.fill(apple, 100)).json["data"]
    await taker.fill(apple, 100)
    listing, _, fill, refused = await taker.proxy.records(4)
    assert fill["answer_fields"] == {f"data.{n}": data[n] for n in ("order_hash", "tx_hash")}
    assert "fields" not in fill
    assert ("answer_fields" in listing, "answer_fields" in refused) == (False, False)


@pytest.mark.parametrize(
    ("body", "recorded"),
    [
        ({"id": 7}, {"id": 7}),
        ({"id": 7, "padding": "x" * 20_000}, None),
        (b"id=7", None),
        (b'{"id":', None),
    ],
    ids=["small", "large", "a form", "broken"],
)
async def test_answer_fields_come_from_small_json_only(start, upstream, body, recorded):
    proxy = await start({"audit": {"answer_fields": "id"}})
    upstream.default = response(200, body)
    assert upstream.default.endswith((await proxy.call("POST", FILL, b"{}")).body)
    assert (await proxy.record()).get("answer_fields") == recorded


async def test_answer_fields_hide_an_echoed_api_key(start, upstream):
    proxy = await start({"audit": {"answer_fields": "id"}})
    upstream.default = response(200, {"id": f"for {KEY}"})
    await proxy.call("POST", FILL, b"{}")
    assert (await proxy.record())["answer_fields"]["id"].startswith("for ")
    assert KEY not in proxy.log.read_text()
