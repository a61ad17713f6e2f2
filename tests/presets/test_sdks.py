"""The real SDKs, with dummy credentials, through the real process."""

import asyncio
import re
import subprocess
import sys

import ccxt
import ccxt.prediction
import pytest

from tests.support import venues
from tests.support.docs import blocks
from tests.support.http import hang_up
from tests.support.proxies import environment
from tests.support.schemes import key_for
from tests.support.sdks import call, endpoints, exchange_at

# By preset: the answer for success, a public call, and an order.
VENDORS = {
    "binance": ({}, "publicGetExchangeInfo", "privatePostOrder"),
    "okx": ({"code": "0", "data": []}, "publicGetPublicInstruments", "privatePostTradeOrder"),
    "bybit": ({"retCode": 0}, "publicGetV5MarketTickers", "privatePostV5OrderCreate"),
    "bitget": (
        {"code": "00000"},
        "publicSpotGetV2SpotPublicSymbols",
        "privateSpotPostV2SpotTradePlaceOrder",
    ),
    "gate": ({}, "publicSpotGetCurrencyPairs", "privateSpotPostOrders"),
    "kraken": ({"error": []}, "publicGetAssetPairs", "privatePostAddOrder"),
    "kucoin": ({"code": "200000"}, "publicGetSymbols", "privatePostOrders"),
    "coinbase-exchange": ({}, "publicGetProducts", "privatePostOrders"),
}

# ccxt lists these among the private calls; the vendor's docs do not.
BINANCE_WITHOUT_SIGNATURE = (
    r"ping|blockTrades|system/status|userListenToken|spot/(asset/tags|delist-schedule|open-symbol-list)"
    r"|margin/(allAssets|(isolated/)?allPairs|priceIndex|crossMarginCollateralRatio|leverageBracket"
    r"|(de)?list-schedule|limit-price-pairs|restricted-asset|risk-based-liquidation-ratio|listen-key)"
)


@pytest.fixture
def through(spawn, aiohttp_raw_server):
    async def through(preset, **settings):
        venue = venues.Venue(VENDORS[preset][0])
        url = f"http://127.0.0.1:{(await aiohttp_raw_server(venue.handle)).port}"
        proxy = await spawn(
            url=url, scheme=preset, keys=[key_for(preset)], error_style="vendor", **settings
        )
        venue.accepts = getattr(venues, preset.replace("-", "_"))
        venue.proxy, venue.base = proxy, f"http://127.0.0.1:{proxy.port}"
        return exchange_at(preset.replace("-", ""), venue.base), venue

    return through


def is_private(preset, section, path):
    if preset == "binance":
        is_private = re.fullmatch(r"private|[fde]apiPrivate(V\d)?|[ps]api(V\d)?", section[0])
        return is_private and not re.fullmatch(BINANCE_WITHOUT_SIGNATURE, path)
    # ccxt has no URL for the first, and takes the second's parameters only as a list.
    if preset == "gate" and ("flash_swap" in section or path == "{settle}/batch_cancel_orders"):
        return False
    if preset == "bybit":  # routes from before V5 have another scheme
        is_public_too = path == "v5/market/instruments-info"
        return section == ["private"] and path.startswith("v5/") and not is_public_too
    return any("rivate" in part for part in section)


@pytest.mark.parametrize("preset", VENDORS)
async def test_every_private_call_of_ccxt_is_accepted(through, preset):
    exchange, venue = await through(preset)
    calls = [each for each in endpoints(exchange.api) if is_private(preset, each[0], each[2])]

    def call_all():
        for section, method, path in calls:
            call(exchange, section, method, path, **({} if "listenKey" in path else {"a": "b c"}))

    await asyncio.to_thread(call_all)
    assert len(venue.seen) == len(calls) > 40
    assert [seen.target for seen in venue.seen if not venue.accepts(seen)] == []
    assert [seen.target for seen in venue.seen if "dummy" in repr(seen)] == []


@pytest.mark.parametrize("preset", VENDORS)
async def test_ccxt_reads_public_data_and_our_errors(through, preset):
    success, public, order = VENDORS[preset]
    limit = {"rate": "1/h", "burst": 2}
    exchange, venue = await through(preset, allow=["GET /**", "POST /**"], rate_limit=limit)

    def use():
        assert getattr(exchange, public)().keys() == success.keys()
        assert (venue.seen[0].query, "canary" in repr(venue.seen[0])) == ("", False)
        venue.loses = True
        with pytest.raises(ccxt.NetworkError, match="may have carried out"):
            getattr(exchange, order)({"symbol": "X"})
        with pytest.raises((ccxt.RateLimitExceeded, ccxt.DDoSProtection)):
            getattr(exchange, order)({"symbol": "X"})
        with pytest.raises(ccxt.ExchangeError, match="no allow rule"):
            exchange.fetch(f"{venue.base}/api/v3/order", "PUT")

    await asyncio.to_thread(use)
    records = await venue.proxy.records(4)
    assert [(record["status"], record["outcome"]) for record in records] == [
        (200, "answered"),
        (502, "unknown"),
        (429, "not_sent"),
        (403, "not_sent"),
    ]
    assert (records[0]["route"], "key" in records[0]) == ("public", False)


@pytest.mark.parametrize(("block", "preset"), [(0, "binance"), (1, "binance"), (2, "bybit")])
async def test_documented_setup(through, block, preset):
    _, venue = await through(preset)
    venue.success |= {"retMsg": "", "time": 0} if preset == "bybit" else {}
    script = blocks("docs/sdks.md", "python")[block].replace("http://localhost:8080", venue.base)
    # Nothing but loopback can be reached, even if an SDK should keep a URL of its own.
    variables = environment(https_proxy="http://127.0.0.1:1", no_proxy="127.0.0.1")
    await asyncio.to_thread(
        subprocess.run, [sys.executable, "-c", script], env=variables, check=True
    )
    [seen] = venue.seen
    assert venue.accepts(seen)


@pytest.mark.parametrize("preset", ["kalshi", "polymarket"])
async def test_ccxt_reads_our_errors_where_the_status_decides(start, upstream, preset):
    settings = {"scheme": preset, "keys": [key_for(preset)], "error_style": "vendor"}
    proxy, upstream.default = await start(allow="POST /order", **settings), hang_up
    base = f"http://127.0.0.1:{proxy.port}"
    async with exchange_at(preset, base, ccxt.prediction) as exchange:
        with pytest.raises(ccxt.RequestTimeout, match="may have carried out"):
            await exchange.fetch(f"{base}/order", "POST")
        with pytest.raises(ccxt.ExchangeError, match="no allow rule"):
            await exchange.fetch(f"{base}/other", "POST")
