"""Valuation is a pure function of the request, the limits and the prices."""

import json
import re
from decimal import Decimal
from functools import cache
from urllib.parse import urlencode

import pytest
from hypothesis import given
from hypothesis import strategies as st
from multidict import CIMultiDict

from proxy.access.request_class import Classifier
from proxy.config.risk import Risk
from proxy.config.upstream import Upstream
from proxy.errors import Failure
from proxy.message.operation import Operation
from proxy.message.request import FORM, JSON, Request
from proxy.risk.orders import Batch, OrderReader
from proxy.risk.valuation import Quote, check_risk
from proxy.signing import params
from tests.support.markets import CONTRACTS, PRICES
from tests.support.proxies import ROOT
from tests.support.schemes import key_for

VECTORS = ROOT.parent / "shared" / "vectors" / "ccxt-orders.json"
DESK = {"currency": "USDT", "assets": ["BTC", "ETH"], "max_order": "5000"}


@cache
def readers_for(preset):
    settings = {"url": "https://a.example", "scheme": preset, "keys": [key_for(preset)]}
    upstream = Upstream.model_validate(settings)
    return upstream.scheme, Classifier(upstream), OrderReader(upstream)


def quote_of(instrument):
    name = re.match("X?XBT|XDG|ETHFI|BTC|ETH|DOGE", instrument.symbol)[0]
    asset = {"XBT": "BTC", "XXBT": "BTC", "XDG": "DOGE"}.get(name, name)
    size = CONTRACTS[asset] if instrument.symbol.count("-") == 2 else 1
    return Quote(Decimal(PRICES[asset]), Decimal(size))


def judge(preset, line, body="", label=None, **risk):
    """The value, None where nothing is spent, or the refusal's message."""
    scheme, classifier, reader = readers_for(preset)
    method, target = line.split()
    path, mark, query = target.encode().partition(b"?")
    if not isinstance(body, str):
        is_form = scheme.content_type == FORM
        body, label = (urlencode(body), FORM) if is_form else (json.dumps(body), JSON)
    request = Request(
        method,
        path,
        query if mark else None,
        body.encode(),
        label,
        "id",
        [],
        CIMultiDict(),
        scheme.default_type,
    )
    request, methods = params.clear(scheme, request), frozenset([method])
    operation = Operation(None, "", "", request, methods, classifier.classify(methods, request))
    try:
        limits = Risk.model_validate({"currency": "USDT"} | risk)
        return check_risk(limits, operation, Batch(reader, operation), quote_of)
    except Failure as failure:
        return failure.message


def ccxt_orders():
    if not VECTORS.exists():
        return [pytest.param(None, marks=pytest.mark.skip("the vectors are not here"))]
    orders = json.loads(VECTORS.read_text("utf-8"))["orders"]
    return [pytest.param(each, id=f"{each['venue']} {each['kind']}") for each in orders]


@pytest.mark.parametrize("order", ccxt_orders())
def test_requests_that_ccxt_made(order):
    line = f"{order['method']} {order['target']}"
    result = judge(order["venue"].split("-")[0], line, order["body"], order["content_type"], **DESK)
    assert isinstance(result, str) == (order["under_risk"] != "pass"), result
    if isinstance(result, Decimal):
        assert 1 <= result / order["true_notional_usdt"] <= Decimal("1.01")


SPOT, FUTURES, BYBIT = "POST /api/v3/order", "POST /fapi/v1/order", "POST /v5/order/create"
OKX, ALGO, KRAKEN = (
    "POST /api/v5/trade/order",
    "POST /api/v5/trade/order-algo",
    "POST /0/private/AddOrder",
)
BTC = {"symbol": "BTCUSDT", "quantity": "1"}
DOGE = {
    "category": "spot",
    "symbol": "DOGEUSDT",
    "qty": "100",
    "side": "Buy",
    "orderType": "Market",
}
OKX_DOGE = {
    "instId": "DOGE-USDT",
    "sz": "100",
    "side": "buy",
    "ordType": "market",
    "tdMode": "cash",
}
SWAP = {"instId": "BTC-USDT-SWAP", "sz": "2", "side": "sell", "ordType": "market"}
XDG = {"pair": "XDGUSDT", "volume": "100", "type": "buy", "ordertype": "market"}
LISTS = {
    "symbol": "ETHUSDT",
    "workingQuantity": "1",
    "pendingQuantity": "2",
    "pendingPrice": "3000",
}
FILL = {"order": {"ticker": "AAPL", "price": "150250000000000000000"}, "fill_quantity": "50"}


@pytest.mark.parametrize(
    ("preset", "line", "body", "expected"),
    [
        ("binance", SPOT, BTC | {"price": "200000"}, 200000),
        ("binance", SPOT, BTC | {"quoteOrderQty": "300000"}, 300000),
        ("binance", SPOT, BTC | {"reduceOnly": "true"}, 100000),
        ("binance", SPOT, BTC | {"quantity": "-1"}, "quantity is negative"),
        ("binance", SPOT, BTC | {"Quantity": "9"}, "given twice"),
        ("binance", f"{SPOT}?quantity=9", BTC, "given twice"),
        ("binance", SPOT, BTC | {"symbol": "ETHBTC"}, "not known to be priced in USDT"),
        ("binance", f"{SPOT}/", BTC, "does not describe"),
        ("binance", "POST /dapi/v1/order", BTC, "does not describe"),
        ("binance", f"{SPOT}List/oto", LISTS, 2500 + 6000),
        ("binance", f"{SPOT}List/opo", LISTS, 2500 + 3000),
        ("binance", FUTURES, BTC | {"symbol": "BTCUSDT_260327"}, 100000),
        ("binance", FUTURES, BTC | {"reduceOnly": "True"}, 100000),
        ("binance", FUTURES, BTC | {"side": "SELL", "positionSide": "LONG"}, None),
        ("binance", FUTURES, BTC | {"side": "BUY", "positionSide": "LONG"}, 100000),
        ("binance", "PUT /fapi/v1/order", BTC | {"reduceOnly": "true"}, 100000),
        (
            "binance",
            "POST /fapi/v1/batchOrders",
            {"batchOrders": json.dumps([BTC, BTC | {"reduceOnly": True}])},
            200000,
        ),
        ("binance", "POST /fapi/v1/batchOrders", {"batchOrders": "[]"}, "missing or empty"),
        ("binance", "PUT /fapi/v1/listenKey", "", None),
        ("binance", "POST /sapi/v1/new-next-year", "", "risk.allow"),
        ("bybit", BYBIT, DOGE, 100),
        ("bybit", BYBIT, DOGE | {"side": "Sell"}, 20),
        ("bybit", BYBIT, DOGE | {"marketUnit": "baseCoin"}, 20),
        ("bybit", BYBIT, DOGE | {"marketUnit": "BASECOIN"}, 100),
        (
            "bybit",
            BYBIT,
            DOGE | {"symbol": "ETHUSDT", "orderType": "Limit", "marketUnit": "quoteCoin"},
            250000,
        ),
        ("bybit", BYBIT, DOGE | {"category": "option"}, "kind of market"),
        ("bybit", f"{BYBIT}-batch", {"category": "linear", "request": [DOGE]}, "differs"),
        ("bybit", "POST /v5/order/amend", {"category": "spot", "price": "1"}, None),
        ("bybit", "POST /v5/position/trading-stop", {"stopLoss": "1"}, None),
        ("okx", OKX, OKX_DOGE, 100),
        ("okx", OKX, OKX_DOGE | {"tgtCcy": "base_ccy"}, 20),
        ("okx", OKX, OKX_DOGE | {"tgtCcy": "base_ccy", "tdMode": "cross"}, 100),
        ("okx", OKX, OKX_DOGE | {"reduceOnly": True}, 100),
        ("okx", OKX, OKX_DOGE | {"tradeQuoteCcy": "USDC"}, "tradeQuoteCcy"),
        ("okx", OKX, SWAP, 2000),
        ("okx", OKX, SWAP | {"reduceOnly": True, "posSide": "short"}, 2000),
        ("okx", OKX, SWAP | {"reduceOnly": True, "instIdCode": 3}, "instIdCode"),
        ("okx", ALGO, SWAP | {"reduceOnly": True, "ordType": "trigger", "orderPx": "-1"}, 2000),
        ("okx", ALGO, {"instId": "BTC-USDT-SWAP", "ordType": "oco", "closeFraction": "1"}, None),
        ("kraken", KRAKEN, XDG | {"oflags": "post,viqc"}, 100),
        ("kraken", KRAKEN, XDG | {"pair": "XBTUSDT", "oflags": "viqc", "type": "sell"}, 10**7),
        ("kraken", KRAKEN, XDG | {"reduce_only": True}, 20),
        ("kraken", KRAKEN, XDG | {"reduce_only": True, "leverage": "2"}, None),
        ("kraken", "POST /0/private/AmendOrder", {"limit_price": "1"}, None),
        ("kraken", "POST /0/private/GetWebSocketsToken", {}, "token that can trade"),
        ("taker", "POST /api/v1/orders/fill", FILL, Decimal("7512.5")),
        (
            "taker",
            "POST /api/v1/orders/fill",
            {"order_hash": "0x1", "fill_quantity": "1"},
            "no symbol",
        ),
        ("taker", "POST /api/v1/orders/lock", {}, None),
    ],
)
def test_value(preset, line, body, expected):
    result = judge(preset, line, body)
    assert expected in str(result) if isinstance(expected, str) else result == expected


@pytest.mark.parametrize(
    ("preset", "symbol", "currency", "asset"),
    [
        ("binance", "ETHFIUSDT", "USDT", "ETHFI"),
        ("binance", "WBTCUSDT", "USDT", "WBTC"),
        ("kraken", "XXBTZUSD", "USD", "BTC"),
        ("kraken", "XTZUSD", "USD", "XTZ"),
        ("kraken", "USDTZUSD", "USD", "USDT"),
        ("kraken", "TRXXBT", "BTC", "TRX"),
        ("kraken", "XETHXXBT", "BTC", "ETH"),
    ],
)
def test_the_whole_asset_is_matched(preset, symbol, currency, asset):
    line, body = (
        (SPOT, BTC | {"symbol": symbol})
        if preset == "binance"
        else (KRAKEN, XDG | {"pair": symbol})
    )
    assert f"risk: {asset} is not among" in judge(preset, line, body, currency=currency, assets="X")


def test_allow_frees_other_requests_and_no_order():
    desk = DESK | {"allow": "* /**"}
    assert judge("binance", "POST /fapi/v1/leverage", **desk) is None
    assert judge("kraken", "POST /0/private/GetWebSocketsToken", **desk) is None
    for line in SPOT, "POST /api/v3/ORDER", "POST /dapi/v1/order":
        assert "risk: this order" in judge("binance", line, BTC, **desk)


AMOUNTS = st.decimals("0.00000001", "1000000", places=8).map("{:f}".format)
ITEMS = st.fixed_dictionaries(
    {"symbol": st.just("ETHUSDT"), "quantity": AMOUNTS}, optional={"price": AMOUNTS}
)


@given(st.lists(ITEMS, min_size=1, max_size=4), AMOUNTS)
def test_batch_is_worth_its_items_and_each_is_held_to_the_limit(items, limit):
    worths = [
        Decimal(each["quantity"]) * max(Decimal(each.get("price", 0)), 2500) for each in items
    ]
    body = {"batchOrders": json.dumps(items)}
    result = judge("binance", "POST /fapi/v1/batchOrders", body, max_order=limit)
    if max(worths) > Decimal(limit):
        assert "over risk.max_order" in result
    else:
        assert result == sum(worths) == sum(judge("binance", FUTURES, each) for each in items)


FLAGS = {
    "marketUnit": ["baseCoin", "quoteCoin", "QuoteCoin", "x"],
    "orderType": ["Market", "Limit", "market"],
    "side": ["Buy", "Sell", "buy"],
    "category": ["spot", "linear"],
}


@given(st.fixed_dictionaries({name: st.sampled_from(values) for name, values in FLAGS.items()}))
def test_no_flag_makes_coins_cheap_where_the_vendor_may_ignore_it(flags):
    value = judge("bybit", BYBIT, flags | {"symbol": "BTCUSDT", "qty": "2"})
    is_heeded = (flags["category"], flags["orderType"], flags["marketUnit"]) == (
        "spot",
        "Market",
        "quoteCoin",
    )
    assert value == (2 if is_heeded else 200000)


@given(st.text("0123456789.eE+-_ xN", max_size=8))
def test_any_size_is_valued_or_refused(size):
    result = judge("binance", SPOT, BTC | {"quantity": size}, max_order="5000")
    assert isinstance(result, str) or 0 <= float(size) <= 0.05
