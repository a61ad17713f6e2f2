"""`risk` in a running proxy: prices, the budget, the halts and the settings."""

import asyncio
import json

import pytest
from yarl import URL

from proxy.syntax.problems import ConfigError
from tests.support.http import response, until
from tests.support.markets import PRICES, public_reply
from tests.support.proxies import load_config, run, upstream_at
from tests.support.schemes import key_for

RISK = {"currency": "USDT", "max_order": 5000}


@pytest.fixture
def desk(start, upstream, tmp_path):
    upstream.prices = dict(PRICES)

    def answer(request, writer):
        url = URL(request.target)
        return response(200, public_reply(url.path, url.query, upstream.prices) or {})

    def venue(name, **more):
        return upstream_at(
            upstream.url, prefix=f"/{name}", scheme=name, keys=[key_for(name)], **more
        )

    async def desk(risk=RISK, state=None, **more):
        upstream.default = answer
        upstreams = {name: venue(name, **more) for name in ("binance", "okx")}
        top = {"state": state or str(tmp_path / "s.db"), "upstreams": upstreams}
        return await start(top | ({"risk": risk} if risk else {}))

    return desk


def buy(proxy, quantity="0.01", more="", symbol="BTCUSDT"):
    return proxy.call(
        "POST", "/binance/fapi/v1/order", f"symbol={symbol}&quantity={quantity}{more}"
    )


def batch(proxy, *ids):
    items = [{"instId": "BTC-USDT-SWAP", "sz": "1", "clOrdId": each} for each in ids]
    return proxy.call("POST", "/okx/api/v5/trade/batch-orders", json.dumps(items))


def lookups(upstream):
    return [each for each in upstream.requests if each.method == "GET"]


def command(*arguments, **variables):
    return asyncio.to_thread(run, *arguments, **variables)


async def test_first_orders_share_one_lookup_which_has_no_credentials(desk, upstream):
    proxy = await desk()
    answers = await asyncio.gather(*(buy(proxy) for _ in range(5)))
    [lookup] = lookups(upstream)
    assert ({each.status for each in answers}, lookup.target) == (
        {200},
        "/fapi/v2/ticker/price?symbol=BTCUSDT",
    )
    assert "canary" not in str(lookup.headers)
    refused = await buy(proxy, "2", "&price=2500")
    assert refused.failure == (403, "risk_refused", "not_sent")
    assert (
        refused.json["message"]
        == "risk: this order is worth 200000 USDT, over risk.max_order of 5000"
    )
    assert [(r["value"], r.get("guard")) for r in (await proxy.records(6))[4:]] == [
        ("1000", None),
        ("200000", "risk"),
    ]


async def test_prices_are_renewed_and_an_old_one_is_none(desk, upstream, monkeypatch):
    monkeypatch.setattr("proxy.risk.prices.RENEW_AFTER", 0.01)
    proxy = await desk()
    assert (await buy(proxy)).status == 200
    upstream.prices["BTC"], asked = "600000", len(lookups(upstream))
    proxy.reload(environment="reloaded")
    await until(lambda: len(lookups(upstream)) > asked + 1)
    assert "worth 6000 USDT" in (await buy(proxy)).json["message"]
    upstream.prices["BTC"] = "0"
    monkeypatch.setattr("proxy.risk.prices.MAX_AGE", 0.05)

    async def has_no_price():
        return (await buy(proxy)).failure == (503, "price_unavailable", "not_sent")

    await until(has_no_price)
    assert (await buy(proxy, more="&reduceOnly=true")).status == 200
    assert (await proxy.call("DELETE", "/binance/fapi/v1/order")).status == 200


async def test_made_up_symbols_cause_few_lookups(desk, upstream):
    proxy = await desk()
    answers = await asyncio.gather(*(buy(proxy, symbol=f"X{n}USDT") for n in range(150)))
    assert {each.json["error"] for each in answers} == {"price_unavailable"}
    times = [each.arrived for each in lookups(upstream)]
    assert len(times) - 2 <= 10 * (times[-1] - times[0]) + 5 < 150


async def test_one_budget_covers_all_upstreams_and_replicas(desk, state, upstream):
    risk = RISK | {"budget": {"max": 10500, "per": "24h"}}
    replicas = [await desk(risk, state) for _ in range(2)]
    calls = [call(proxy) for proxy in replicas for call in [buy, lambda p: batch(p, "")] * 6]
    assert [each.status for each in await asyncio.gather(*calls)].count(200) == 10
    refused = await buy(proxy := await desk(risk, state))
    assert (refused.failure[1], (await proxy.record())["guard"]) == ("over_budget", "risk")
    assert await proxy.metric("budget_used", guard="risk") == 10000
    status = await command("status", SIGNING_PROXY_LISTEN=f"127.0.0.1:{proxy.port}")
    assert "10000 of 10500 in 1d" in status.stdout


async def test_spent_budget_halts_all_but_closing_orders_and_a_halt_tightens_that(desk, state):
    proxy = await desk(RISK | {"budget": {"max": 1500, "per": "1h", "halt": True}}, state)
    answers = [
        await buy(proxy),
        await buy(proxy),
        await buy(proxy, "0.0001"),
        await batch(proxy, ""),
    ]
    assert [each.json.get("error") for each in answers] == [None, "over_budget", "halted", "halted"]
    assert (await buy(proxy, "9", "&reduceOnly=true")).status == 200
    await command("halt", SIGNING_PROXY_STATE=state)
    assert (await buy(proxy, "9", "&reduceOnly=true")).failure[1] == "halted"


async def test_reduce_only_halt_and_client_ids_need_no_risk(desk, state, upstream):
    proxy = await desk(None, state, idempotency={"client_order_id": True})
    sent = [await batch(proxy, *ids) for ids in ("ab", "ab", "ba", "a", "cb", "dd", "c", "d")]
    assert [each.status for each in sent] == [200, 200, 422, 422, 422, 422, 200, 200]
    amendment = '{"instId":"BTC-USDT","clOrdId":"a"}'
    for route in "amend-order", "amend-order", "cancel-order":
        assert (await proxy.call("POST", f"/okx/api/v5/trade/{route}", amendment)).status == 200
    assert (len(upstream.requests), lookups(upstream)) == (6, [])
    await command("halt", "--reduce-only", SIGNING_PROXY_STATE=state)
    answers = await buy(proxy), await buy(proxy, more="&reduceOnly=true&newClientOrderId=x")
    assert [each.status for each in answers] == [403, 200]


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ({"risk": RISK}, "cannot value the orders of gate.*risk.upstreams"),
        ({"risk": RISK | {"upstreams": "gat"}}, "did you mean gate"),
        (
            {"risk": RISK | {"upstreams": "taker", "budget": {"max": 1, "per": "1h"}}},
            "needs a place",
        ),
        (
            {"risk": RISK | {"upstreams": "taker", "max_order": None}},
            "max_order: should be a number",
        ),
        ({"risk": None}, "risk: should be a mapping"),
    ],
)
def test_settings_that_would_protect_nothing_are_refused(tmp_path, top, message):
    url = "https://a.example"
    upstreams = {"taker": upstream_at(url), "gate": upstream_at(url, scheme="gate", prefix="/g")}
    upstreams["public"] = {"url": url, "prefix": "/p", "scheme": "gate"}
    with pytest.raises(ConfigError, match=message):
        load_config(tmp_path, top | {"upstreams": upstreams})
