"""Each preset's route lists, compared with ccxt's tables and the vendors' own."""

import re
from functools import cache
from urllib.parse import urlsplit

import ccxt
import ccxt.prediction
import pytest
from multidict import CIMultiDict

from proxy.access.request_class import Classifier
from proxy.config.upstream import Upstream
from proxy.message.request import Request
from proxy.message.request_class import AuthLevel
from tests.support.schemes import key_for
from tests.support.sdks import DUMMY, endpoints

EXCHANGES = [
    *("binance", "bitfinex", "bitget", "bitstamp", "bitvavo", "bybit", "coinbase"),
    *("coinbase-exchange", "deribit", "gate", "htx", "kalshi", "kraken", "kraken-futures"),
    *("kucoin", "mexc", "okx", "polymarket", "upbit"),
]

# These have "cancel" in their name, and a halt stops them all the same.
NOT_CANCELS = {
    "binance POST /api/v3/order/cancelReplace": "places an order",
    "bitget POST /api/v2/spot/trade/cancel-replace-order": "places an order",
    "upbit POST /v1/orders/cancel_and_new": "places an order",
    "bitget POST /api/mix/v1/trace/cancelCopyTrader": "stops following a trader",
    "bitget POST /api/v2/copy/mix-follower/cancel-trader": "stops following a trader",
    "bitget POST /api/v2/copy/spot-follower/cancel-trader": "stops following a trader",
    "deribit GET /api/v2/private/disable_cancel_on_disconnect": "turns a safeguard off",
}
MOVES_MONEY = re.compile(
    r"place|create|submit$|amend|edit$|modify|replace|buy|sell|execute|accept|close|borrow$|repay$"
    r"|redeem$|purchase|subscribe$|withdraw(als?)?$|transfers?$|apply$",
    re.I,
)
# These pass a halt although their name suggests an order or a payment.
MISLEADING_NAMES = {
    "binance DELETE /eapi/v1/block/order/create": "cancels a block order",
    "bitstamp POST /api/v2/fees/withdrawal/": "reads fees",
    "deribit GET /api/v2/private/get_transfers": "reads",
    "deribit GET /api/v2/private/get_withdrawals": "reads",
    "kraken POST /0/private/ClosedOrders": "reads",
    "kraken POST /0/private/OrderAmends": "reads",
    "mexc DELETE /api/v3/capital/withdraw": "cancels a withdrawal",
}


@cache
def classifier(preset):
    settings = {"url": "https://a.example", "scheme": preset, "keys": [key_for(preset)]}
    return Classifier(Upstream.model_validate(settings))


def classify(line, body=b""):
    preset, method, target = line.split()
    path, _, query = target.encode().partition(b"?")
    request = Request(method, path, query or None, body, None, "id", [], CIMultiDict())
    return classifier(preset).classify(frozenset([method]), request)


def is_of_the_preset(preset, section, path):
    """ccxt also has routes that another scheme signs, or for which it has no URL."""
    if preset == "bybit":
        return path.startswith("v5/")
    if preset == "polymarket":
        return section[0] in ("clob", "combos")
    return section[0] in ("spot", "broker") if preset == "mexc" else "flash_swap" not in section


def path_of(exchange, section, method, path):
    filled = dict.fromkeys(re.findall(r"\{([\w-]+)\}", path), "x1")
    if exchange.id == "polymarket":  # it would need a wallet to sign
        return "/" + exchange.implode_params(path, filled)
    if path == "{settle}/batch_cancel_orders":  # it takes its parameters only as a list
        return "/api/v4/futures/x1/batch_cancel_orders"
    signed = exchange.sign(path, section, method, filled)
    return urlsplit(signed["url"]).path


@cache
def ccxt_routes(preset):
    module = ccxt.prediction if preset in ("kalshi", "polymarket") else ccxt
    key = {"privateKey": key_for(preset)["api_secret"]} if preset == "kalshi" else {}
    exchange = getattr(module, preset.replace("-", ""))(DUMMY | key)
    return {
        f"{preset} {method} {path_of(exchange, section, method, path)}"
        for section, method, path in endpoints(exchange.api)
        if is_of_the_preset(preset, section, path) and (method != "GET" or preset == "deribit")
    }


def listed_for(preset, table):
    return {line for line in table if line.split()[0] == preset}


@pytest.mark.parametrize("preset", EXCHANGES)
def test_every_cancel_of_ccxt_passes_a_halt(preset):
    named = {line for line in ccxt_routes(preset) if re.search("cancel|DELETE .*order", line, re.I)}
    named = {line for line in named if "/earn/orders" not in line}  # which redeems savings
    assert named
    halted = {line for line in named if not classify(line).is_way_out}
    assert halted == listed_for(preset, NOT_CANCELS)


@pytest.mark.parametrize("preset", EXCHANGES)
def test_nothing_of_ccxt_that_trades_or_pays_passes_a_halt(preset):
    passing = [line for line in ccxt_routes(preset) if classify(line).passes_halt]
    names = {
        line: line.rstrip("/").rpartition("/")[2] for line in passing if "/public/" not in line
    }
    suspect = {
        line for line, name in names.items() if MOVES_MONEY.search(name) and "cancel" not in name
    }
    assert suspect == listed_for(preset, MISLEADING_NAMES)


@pytest.mark.parametrize("preset", EXCHANGES)
def test_rule_word_orders_stands_for_routes_that_a_halt_stops(preset):
    classes = [classify(line) for line in ccxt_routes(preset)]
    assert any("orders" in each.groups for each in classes)
    for rule in Upstream.model_validate({"url": "https://a", "scheme": preset}).scheme.order_routes:
        path = rule.path.replace("/**", "").replace("*", "x1")
        assert not classify(f"{preset} {rule.method.replace('*', 'GET')} {path}").passes_halt, rule


@pytest.mark.parametrize(
    "line",
    [
        "binance DELETE /eapi/v1/block/order/create",
        "bybit POST /v5/rfq/cancel-all-quotes",
        "bybit POST /v5/strategy/stop",
        "coinbase DELETE /api/v3/brokerage/cfm/sweeps",
        "deribit GET /api/v2/private/cancel_all_by_kind_or_type",
        "deribit POST /api/v2/private/cancel_all_block_rfq_quotes",
        "fireblocks PUT /v1/smart-transfers/1/cancel",
        "gate DELETE /api/v4/withdrawals/1",
        "gate DELETE /api/v4/crossex/orders/1",
        "gate POST /api/v4/futures/usdt/autoorder/v1/trail/stop_all",
        "htx POST /v5/trade/cancel_order",
        "htx POST /linear-swap-api/v1/swap_cross_track_cancelall",
        "kalshi DELETE /trade-api/v2/margin/orders/1",
        "kalshi DELETE /trade-api/v2/communications/rfqs/1/quotes/2",
        "kraken POST /0/private/WithdrawCancel",
        "kraken-futures DELETE /derivatives/api/v3/rfqs/cancel-offer/1",
        "kucoin DELETE /api/v3/orders",
        "kucoin DELETE /api/v1/withdrawals/1",
        "mexc DELETE /api/v3/capital/withdraw",
        "upbit DELETE /v1/withdraws/coin",
    ],
)
def test_cancel(line):
    assert classify(line).is_cancel


@pytest.mark.parametrize(
    "line",
    [
        "binance PUT /fapi/v1/listenKey",
        "binance POST /sapi/v1/userListenToken",
        "bitstamp POST /api/v2/websockets_token/",
        "bybit POST /v5/order/pre-check",
        "deribit POST /api/v2/public/get_order_book",
        "htx POST /api/v1/contract_position_info",
        "htx POST /linear-swap-api/v3/swap_cross_matchresults_exact",
        "kraken POST /0/private/GetWebSocketsToken",
        "kucoin POST /api/v2/bullet-private",
        "mexc PUT /api/v3/userDataStream",
        "aws-sigv4 GET /?Action=DescribeInstances",
        "aws-sigv4 GET /bucket/object",
    ],
)
def test_read(line):
    assert not classify(line).changes_state


@pytest.mark.parametrize(
    "line",
    [
        "binance DELETE /fapi/v1/listenKey",
        "bitfinex POST /v2/auth/w/order/multi",
        "bitstamp POST /api/v2/crypto-transactions/deposits/1/reject/",
        "htx POST /api/v1/contract_master_sub_transfer",
        "htx POST /swap-api/v1/swap_tpsl_order",
        "kalshi PUT /trade-api/v2/portfolio/order_groups/1/reset",
        "kraken-futures POST /derivatives/api/v3/batchorder",
        "kucoin DELETE /api/v1/earn/orders",
        "okx POST /api/v5/tradingBot/grid/stop-order-algo",  # it can sell the bot's holdings
        "aws-sigv4 GET /?Action=RunInstances",
        "aws-sigv4 GET /?Action=ReceiveMessage",
        "aws-sigv4 GET /?Action=DescribeInstances&Action=RunInstances",
        "aws-sigv4 GET /?%41ction=RunInstances",
    ],
)
def test_write(line):
    request_class = classify(line)
    assert (request_class.passes_halt, request_class.is_repeatable) == (False, False)


@pytest.mark.parametrize(
    ("path", "method", "expected"),
    [
        ("private/get_positions", "private/get_positions", "read"),
        ("public/get_time", "public/get_time", "read"),
        ("private/cancel_all", "private/cancel_all", "cancel"),
        ("private/get_positions", "private/cancel_all", "cancel"),
        ("private/get_positions", "private/buy", "write"),
        ("private/cancel_all", "private/withdraw", "write"),
        ("private/buy", "private/cancel_all", "write"),
    ],
)
def test_deribit_counts_the_stricter_of_path_and_body(path, method, expected):
    found = classify(f"deribit POST /api/v2/{path}", b'{"method":"%b"}' % method.encode())
    assert expected == ("cancel" if found.is_cancel else "write" if found.changes_state else "read")


@pytest.mark.parametrize(
    ("preset", "paths"),
    [
        ("binance", "/public/ws/0 /market/stream /private/ws /pm/ws/k"),
        ("binance", "/ws-api/v3 /ws-fapi/v1 /ws-dapi/v1"),
        ("bitget", "/v2/ws/public /v3/ws/private"),
        ("bybit", "/v5/public/linear /v5/private /v5/trade /v5/market/instruments-info"),
        ("coinbase", "/"),
        ("kraken", "/ /v2"),
        ("okx", "/ws/v5/public /ws/v5/private /ws/v5/business"),
    ],
)
def test_handshakes_are_public(preset, paths):
    levels = {classify(f"{preset} GET {path}").auth_level for path in paths.split()}
    assert levels == {AuthLevel.PUBLIC}


def test_kalshi_signs_a_batch_of_order_books():
    assert classify("kalshi GET /trade-api/v2/markets/orderbooks").auth_level is AuthLevel.SIGNATURE


def test_tokens_that_can_trade_and_changes_that_cannot():
    assert classify("kraken POST /0/private/GetWebSocketsToken").gives_trading_token
    assert classify("bitfinex POST /v2/auth/w/token").gives_trading_token
    assert classify("binance PUT /api/v3/order/amend/keepPriority").is_harmless
