"""Real ccxt places every kind of order, once within the limit and once far over it."""

import asyncio

import ccxt
import pytest
from yarl import URL

from tests.support.http import response
from tests.support.markets import public_reply
from tests.support.schemes import key_for
from tests.support.sdks import exchange_at

SPOT, SWAP, PRICE = "BTC/USDT", "BTC/USDT:USDT", 100_000
IDS = {
    "binance": {SPOT: "BTCUSDT", SWAP: "BTCUSDT"},
    "bybit": {SPOT: "BTCUSDT", SWAP: "BTCUSDT"},
    "okx": {SPOT: "BTC-USDT", SWAP: "BTC-USDT-SWAP"},
    "kraken": {SPOT: "XBTUSDT"},
}
BINANCE_TYPES = "LIMIT MARKET LIMIT_MAKER STOP_LOSS STOP_LOSS_LIMIT TAKE_PROFIT TAKE_PROFIT_LIMIT"
BINANCE_TYPES += " STOP STOP_MARKET TAKE_PROFIT_MARKET TRAILING_STOP_MARKET"


def market(name, symbol):
    is_swap = symbol == SWAP
    names = {"id": IDS[name][symbol], "symbol": symbol, "base": "BTC", "quote": "USDT"}
    names |= {"baseId": "BTC", "quoteId": "USDT", "altname": "XBTUSDT", "active": True}
    kind = {"type": "swap" if is_swap else "spot", "spot": not is_swap, "margin": not is_swap}
    kind |= {"swap": is_swap, "contract": is_swap, "future": False, "option": False}
    size = 0.01 if name == "okx" else 1
    contract = {
        "linear": True,
        "inverse": False,
        "settle": "USDT",
        "settleId": "USDT",
        "contractSize": size,
    }
    precision = {
        "precision": {"amount": 0.00001, "price": 0.01},
        "info": {"orderTypes": BINANCE_TYPES.split()},
    }
    return names | kind | precision | (contract if is_swap else {})


def order(kind, side, price=None, **parameters):
    return lambda api, symbol, size: api.create_order(
        symbol, kind, side, size, price, dict(parameters)
    )


def batch(api, symbol, size):
    item = {"symbol": symbol, "type": "limit", "side": "buy", "price": PRICE}
    return api.create_orders([item | {"amount": 0.01}, item | {"amount": size}])


def edits(api, symbol, size):
    item = {"id": "7", "symbol": symbol, "type": "limit", "side": "buy", "price": PRICE}
    return api.edit_orders([item | {"amount": 0.01}, item | {"amount": size}])


def by_cost(side):
    def place(api, symbol, size):
        return getattr(api, f"create_market_{side}_order_with_cost")(symbol, size * PRICE)

    return place


EXITS = {"stopLoss": {"triggerPrice": 90_000}, "takeProfit": {"triggerPrice": 110_000}}
KINDS = {
    "limit": order("limit", "buy", PRICE),
    "limit far below the market": order("limit", "sell", 1),
    "post only": order("limit", "buy", PRICE, postOnly=True),
    "immediate or cancel": order("limit", "buy", PRICE, timeInForce="IOC"),
    "with a client ID": order("limit", "buy", PRICE, clientOrderId="mine1"),
    "market buy": order("market", "buy"),
    "market buy with a price": order("market", "buy", PRICE),
    "market sell": order("market", "sell"),
    "buy by cost": by_cost("buy"),
    "sell by cost": by_cost("sell"),
    "margin limit": order("limit", "buy", PRICE, marginMode="cross"),
    "margin market sell": order("market", "sell", marginMode="cross"),
    "margin market buy": order("market", "buy", PRICE, marginMode="cross"),
    "trigger limit": order("limit", "buy", PRICE, triggerPrice=PRICE, triggerDirection="ascending"),
    "trigger market": order("market", "sell", triggerPrice=90_000, triggerDirection="descending"),
    "trigger market buy": order(
        "market", "buy", PRICE, triggerPrice=PRICE, triggerDirection="ascending"
    ),
    "stop loss": order("market", "sell", stopLossPrice=90_000),
    "stop loss limit": order("limit", "sell", 89_000, stopLossPrice=90_000),
    "take profit": order("limit", "sell", 110_000, takeProfitPrice=110_000),
    "trailing": order("market", "sell", trailingPercent=1, stopLossOrTakeProfit="stopLoss"),
    "with exits attached": order("limit", "buy", PRICE, **EXITS),
    "iceberg": order("limit", "buy", PRICE, icebergAmount=0.001),
    "hedged": order("limit", "buy", PRICE, hedged=True),
    "batch": batch,
    "edit": lambda api, symbol, size: api.edit_order("7", symbol, "limit", "buy", size, PRICE),
    "edit a batch": edits,
}
CLOSING = {
    "reduce-only": order("market", "sell", reduceOnly=True),
    "hedged": order("market", "sell", reduceOnly=True, hedged=True),
}
# These may have any size, as ccxt marks them reduce-only.
PASSING = {("bybit", SWAP, kind) for kind in ("stop loss", "stop loss limit", "take profit")}
PASSING.add(("okx", SPOT, "margin market buy"))  # ccxt sends coins, and OKX reads them as USDT
UNVALUED = {("kraken", SPOT, "edit")}  # its amendment names no symbol


@pytest.mark.parametrize(
    ("name", "symbol"), [(name, symbol) for name in IDS for symbol in IDS[name]]
)
async def test_no_oversized_order_passes_and_no_good_one_is_refused(start, upstream, name, symbol):
    def answer(request, writer):
        url = URL(request.target)
        return response(200, public_reply(url.path, url.query) or {"retCode": 0, "code": "0"})

    risk, upstream.default = {"currency": "USDT", "assets": ["BTC"], "max_order": 5000}, answer
    proxy = await start({"risk": risk}, scheme=name, keys=[key_for(name)], error_style="vendor")
    options = {"enableUnifiedAccount": True, "enableUnifiedMargin": False, "unifiedMarginStatus": 5}
    api = exchange_at(name, f"http://127.0.0.1:{proxy.port}", options=options)
    api.set_markets([market(name, each) for each in IDS[name]])

    async def result_of(place, coins):
        sent = sum(each.method != "GET" for each in upstream.requests)
        size = coins / (api.market(symbol).get("contractSize") or 1)
        try:
            await asyncio.to_thread(place, api, symbol, size)
        except (ccxt.BaseError, TypeError, IndexError, KeyError, AttributeError) as error:
            if "signing-proxy" in str(error):
                assert not isinstance(error, ccxt.AuthenticationError | ccxt.NetworkError)
                return "refused"
        # Otherwise ccxt cannot make this order here, or could not parse the empty response.
        return "sent" if sum(each.method != "GET" for each in upstream.requests) > sent else None

    results = {
        kind: (await result_of(place, 0.01), await result_of(place, 1))
        for kind, place in KINDS.items()
    }
    made = {kind: pair for kind, pair in results.items() if pair != (None, None)}
    expected = dict.fromkeys(made, ("sent", "refused"))
    expected |= {kind: ("sent", "sent") for *where, kind in PASSING if where == [name, symbol]}
    expected |= {
        kind: ("refused", "refused") for *where, kind in UNVALUED if where == [name, symbol]
    }
    assert {kind: pair for kind, pair in made.items() if pair != expected[kind]} == {}
    assert len(made) >= 18
    for place in CLOSING.values() if symbol == SWAP else ():
        assert await result_of(place, 9) == "sent"
