"""Inside a tunnel, everything holds that holds by base URL."""

import asyncio
import os

import pytest

from proxy.syntax.problems import ConfigError
from tests.intercept.conftest import FUTURES, SPOT
from tests.intercept.test_connect import CALLERS, login
from tests.support.http import until
from tests.support.programs import is_listening
from tests.support.proxies import run
from tests.support.schemes import key_for

ORDER = "symbol=BTCUSDT&side=BUY&type=MARKET&quantity={}"


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": f"{SPOT}:443"}, 200),
        ({"Host": FUTURES}, 403),
        ({"Host": "localhost"}, 403),
        ({"Host": f"{SPOT}:9443"}, 403),
        ({"Origin": f"https://{SPOT}"}, 200),
        ({"Origin": f"https://{SPOT}:443", "Host": f"{SPOT}:443"}, 200),
        ({"Origin": f"https://{FUTURES}"}, 403),
        ({"Origin": "https://other.example"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ],
    ids=str,
)
async def test_host_and_origin_must_be_the_tunnels(intercepting, vendor, headers, status):
    tunnel = await (await intercepting()).tunnel()
    assert ((await tunnel.call(**headers)).status, len(vendor.seen)) == (status, int(status == 200))


@pytest.mark.parametrize(
    ("method", "target"), [("CONNECT", f"{FUTURES}:443"), ("GET", f"https://{FUTURES}/a")]
)
async def test_tunnel_leads_to_no_second_host(intercepting, vendor, method, target):
    tunnel = await (await intercepting()).tunnel()
    assert ((await tunnel.call(method, target)).outcome, vendor.via.dialled) == ("not_sent", [])


async def test_prefix_and_own_routes_mean_nothing(intercepting, binance, vendor):
    proxy = await intercepting(upstreams={"binance": binance(prefix="/b")})
    tunnel = await proxy.tunnel()
    for target in "/_proxy/status", "/b/a":
        assert (await tunnel.call("GET", target)).json == {}
    await proxy.call("GET", "/b/a")
    assert [each.path for each in vendor.seen] == ["/_proxy/status", "/b/a", "/a"]


async def test_base_path_is_for_the_host_of_the_url_alone(intercepting, binance, vendor):
    upstream = binance(f"{SPOT}/api/v3", allow=["GET /account", "GET /fapi/**"])
    proxy = await intercepting(upstreams={"binance": upstream})
    spot, futures = await proxy.tunnel(), await proxy.tunnel(FUTURES)
    targets = "/api/v3/account", "/api/v3/myTrades", "/account", "/api/v3account"
    assert [(await spot.call("GET", each)).status for each in targets] == [200, 403, 404, 404]
    assert (await futures.call("GET", "/fapi/v2/balance")).status == 200
    assert [each.path for each in vendor.seen] == ["/api/v3/account", "/fapi/v2/balance"]


async def test_large_body_passes_whole(intercepting, binance, vendor):
    vendor.success = {"text": (text := os.urandom(400_000).hex())}
    tunnel = await (await intercepting(upstreams={"other": binance(scheme="okx")})).tunnel()
    response = await tunnel.call("POST", "/a", text, **{"Content-Type": "text/plain"})
    assert (response.json, vendor.seen[0].body) == (vendor.success, text)


async def test_rules_risk_and_halt_hold_for_all_hosts(intercepting, binance, vendor, tmp_path):
    proxy = await intercepting(
        upstreams={"binance": binance(allow=["reads", "cancels", "orders"])},
        risk={"currency": "USDT", "max_order": 5000, "budget": {"max": 2500, "per": "1h"}},
        state=str(tmp_path / "s.db"),
    )
    spot, futures = await proxy.tunnel(), await proxy.tunnel(FUTURES)

    async def errors(size):
        calls = (spot, "/api/v3/order"), (futures, "/fapi/v1/order")
        return [(await t.call("POST", p, ORDER.format(size))).json.get("error") for t, p in calls]

    assert (await spot.call("POST", "/sapi/v1/capital/withdraw/apply")).status == 403
    assert await errors(1) == ["risk_refused"] * 2
    assert await errors(0.02) == [None, "over_budget"]
    await asyncio.to_thread(run, "halt", SIGNING_PROXY_STATE=tmp_path / "s.db")
    assert await errors(0.001) == ["halted"] * 2
    assert (await futures.call("DELETE", "/fapi/v1/order?orderId=1")).status == 200
    assert [each.method for each in vendor.seen] == ["POST", "DELETE"]


async def test_lost_response_is_unknown(intercepting, vendor):
    tunnel, vendor.loses = await (await intercepting()).tunnel(), True
    response = await tunnel.call("POST", "/api/v3/order", ORDER.format(1))
    assert (response.outcome, len(vendor.seen)) == ("unknown", 1)


async def test_ban_is_each_hosts_own(intercepting, vendor):
    proxy, vendor.banning = await intercepting(), {FUTURES}
    spot, futures = await proxy.tunnel(), await proxy.tunnel(FUTURES)
    assert (await futures.call()).status == 418
    assert (await futures.call()).failure == (429, "rate_limited", "not_sent")
    assert ((await spot.call()).status, len(vendor.seen)) == (200, 2)


async def test_reload_reaches_open_tunnels_and_keeps_the_certificate(intercepting, binance):
    proxy = await intercepting(callers=CALLERS)
    token, ca = login("canary-token"), (proxy.certs / "ca.pem").read_bytes()
    spot, futures = await proxy.tunnel(headers=token), await proxy.tunnel(FUTURES, headers=token)
    proxy.reload(upstreams={"binance": binance(hosts=["new.example"])})
    assert ((await spot.call()).status, (await futures.call()).status) == (200, 403)
    assert "restart" in (await proxy.knock("new.example", headers=token)).response.json["message"]
    proxy.reload(callers={"bot": {"token": "another"}})
    assert (await spot.call()).failure == (401, "unknown_caller", "not_sent")
    assert (proxy.certs / "ca.pem").read_bytes() == ca


async def has_closed(port):
    return not await is_listening(port)


async def test_shutdown_lets_a_request_in_a_tunnel_end(intercepting, vendor):
    proxy = await intercepting()
    vendor.responds.clear()
    calling = asyncio.create_task((await proxy.tunnel()).call("POST", "/a"))
    await until(lambda: vendor.seen)
    draining = asyncio.create_task(proxy.service.drain())
    await until(lambda: has_closed(proxy.port))
    vendor.responds.set()
    await draining
    await proxy.service.__aexit__()
    assert (await calling).status == 200


def second_account(binance, host=SPOT):
    return binance(host, keys=[key_for("binance") | {"api_key": "second-key"}])


async def test_host_that_one_upstream_names_leaves_the_others_defaults(
    intercepting, binance, vendor
):
    second = second_account(binance, FUTURES) | {"hosts": []}
    proxy = await intercepting(upstreams={"spot": binance(), "futures": second})
    for host in "dapi.binance.com", FUTURES:
        await (await proxy.tunnel(host)).call()
    assert [each.headers["X-MBX-APIKEY"] for each in vendor.seen] == ["canary-key", "second-key"]


async def test_caller_decides_between_two_accounts(intercepting, binance, vendor):
    upstreams = {"a": binance(), "b": second_account(binance), "c": binance("c.example")}
    with pytest.raises(ConfigError, match="the caller local may use both"):
        await intercepting(upstreams=upstreams)
    callers = {name: {"token": f"token-{name}", "upstreams": [name]} for name in upstreams}
    proxy = await intercepting(upstreams=upstreams, callers=callers)
    for name in "ba":
        await (await proxy.tunnel(FUTURES, headers=login(f"token-{name}"))).call()
    assert [each.headers["X-MBX-APIKEY"] for each in vendor.seen] == ["second-key", "canary-key"]
    assert (await proxy.knock(headers=login("token-c"))).response.status == 403


async def test_testnet_key_never_goes_to_the_production_hosts(intercepting, binance):
    proxy = await intercepting(upstreams={"binance": binance("testnet.binance.vision")})
    assert (await proxy.knock()).response.status == 403
    assert (await (await proxy.tunnel("testnet.binance.vision")).call()).status == 200
