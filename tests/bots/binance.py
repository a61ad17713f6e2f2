"""As much of Binance as a whole bot needs, with one market and a steady price."""

import base64
from urllib.parse import unquote

from cryptography.exceptions import InvalidSignature

from tests.clients.exchanges import ED25519, Exchanges, now
from tests.support.venues import KEY, is_fresh

PRICE = "100000"
MARKET = {
    "symbol": "BTCUSDT",
    "status": "TRADING",
    "baseAsset": "BTC",
    "quoteAsset": "USDT",
    **dict.fromkeys(["baseAssetPrecision", "quotePrecision", "quoteAssetPrecision"], 8),
    "orderTypes": ["LIMIT", "MARKET", "STOP_MARKET"],
    "filters": [
        {"filterType": "PRICE_FILTER", "minPrice": "0.1", "maxPrice": "1000000", "tickSize": "0.1"},
        {"filterType": "LOT_SIZE", "minQty": "0.001", "maxQty": "100", "stepSize": "0.001"},
    ],
}
PERPETUAL = MARKET | {"pair": "BTCUSDT", "contractType": "PERPETUAL", "marginAsset": "USDT"}
SPOT = MARKET | {
    "orderTypes": ["LIMIT", "MARKET"],
    "permissions": ["SPOT"],
    "isSpotTradingAllowed": True,
    "isMarginTradingAllowed": False,
    **dict.fromkeys(["icebergAllowed", "ocoAllowed", "quoteOrderQtyMarketAllowed"], True),
    "allowTrailingStop": True,
}


def listing(*markets):
    limits = {"rateLimits": [], "exchangeFilters": []}
    return {"timezone": "UTC", "serverTime": now(), "symbols": markets} | limits


def candles(query):
    step = int(query["interval"][:-1]) * {"m": 60_000, "h": 3_600_000}[query["interval"][-1]]
    starts = [(now() // step - age) * step for age in range(30, -1, -1)]
    return [[start, *[PRICE] * 4, "1", start + step - 1] for start in starts]


class Futures(Exchanges):
    """Fills every order at once, and rejects every stop with -2021."""

    def __init__(self):
        super().__init__()
        self._orders, self._position = {}, 0.0

    def accepts(self, vendor, seen):
        needs_key_only = seen.path.endswith("/allPairs")
        return seen.has(x_mbx_apikey=KEY) if needs_key_only else super().accepts(vendor, seen)

    def public(self, path, query):
        if path.lower().endswith("klines"):
            return candles(query)
        return {
            "/fapi/v1/exchangeInfo": listing(PERPETUAL),
            "/api/v3/exchangeInfo": listing(SPOT),
            "/dapi/v1/exchangeInfo": listing(),
            "/fapi/v1/depth": {"bids": [[PRICE, "9"]], "asks": [[PRICE, "9"]]},
            "/fapi/v1/fundingRate": [],
            "/fapi/v1/fundingInfo": [],
        }.get(path, super().public(path, query))

    def private(self, vendor, call):
        if call.name == "POST /fapi/v1/order":
            return self._fill(call.fields)
        if call.name == "GET /fapi/v1/order":
            return self._orders[int(call.fields["orderId"])]
        if call.name == "POST /fapi/v1/algoOrder":
            return super().private(vendor, call)
        bracket = {"bracket": 1, "initialLeverage": 20, "notionalFloor": 0, "notionalCap": 10**6}
        brackets = [bracket | {"maintMarginRatio": 0.004, "cum": 0}]
        balances = ["walletBalance", "marginBalance", "availableBalance"]
        asset = {"asset": "USDT", "updateTime": now()} | dict.fromkeys(balances, "50000")
        position = {"symbol": "BTCUSDT", "positionAmt": str(self._position), "entryPrice": PRICE}
        position |= {"positionSide": "BOTH", "isolatedMargin": "1000", "notional": "1000"}
        position |= {"unRealizedProfit": "0", "liquidationPrice": "1000", "markPrice": PRICE}
        return {
            "leverageBracket": [{"symbol": "BTCUSDT", "brackets": brackets}],
            "dual": {"dualSidePosition": False},
            "multiAssetsMargin": {"multiAssetsMargin": False},
            "account": {"assets": [asset], "positions": []},
            "positionRisk": [position] if self._position else [],
            "marginType": {"code": 200, "msg": "success"},
            "leverage": {"symbol": "BTCUSDT", "leverage": 1},
        }.get(call.name.rpartition("/")[2], [])

    def _fill(self, fields):
        size, number = fields["quantity"], len(self._orders) + 1
        self._position += float(size) * (1 if fields["side"] == "BUY" else -1)
        if not self._position:
            self.has_seen_all.set()
        order = {name: fields[name] for name in ("symbol", "side", "type")}
        order |= {"orderId": number, "status": "FILLED", "origQty": size, "executedQty": size}
        self._orders[number] = order | {"avgPrice": PRICE, "updateTime": now()}
        return self._orders[number]


def is_signed(text, signature):
    try:
        ED25519.public_key().verify(base64.b64decode(signature), text.encode())
    except (InvalidSignature, ValueError):
        return False
    return True


class SpotWithEd25519(Exchanges):
    def accepts(self, vendor, seen):
        rest, _, signature = seen.query.rpartition("&signature=")
        return seen.has(x_mbx_apikey=KEY) and is_signed(rest + seen.body, unquote(signature))

    def public(self, path, query):
        return listing(SPOT) if path == "/api/v3/exchangeInfo" else super().public(path, query)

    def private(self, vendor, call):
        if call.name != "GET /api/v3/account":
            return []
        fees = ["makerCommission", "takerCommission", "buyerCommission", "sellerCommission"]
        return {
            **dict.fromkeys([*fees, "updateTime"], 0),
            **dict.fromkeys(["canTrade", "canWithdraw", "canDeposit"], True),
            "commissionRates": dict.fromkeys(["maker", "taker", "buyer", "seller"], "0"),
            "accountType": "SPOT",
            "balances": [{"asset": "USDT", "free": "50000", "locked": "0"}],
            "permissions": ["SPOT"],
        }

    def replies(self, vendor, message, session):
        if message["method"] == "session.logon":
            given = message["params"]
            text = f"apiKey={KEY}&timestamp={given['timestamp']}"
            session["in"] = given["apiKey"] == KEY and is_signed(text, given["signature"])
            session["in"] &= is_fresh(given["timestamp"] / 1000)
        if not session.get("in"):
            return False, [{"id": message["id"], "status": 401, "error": {"code": -1002}}]
        result = {"apiKey": KEY, "subscriptionId": 0}
        return True, [{"id": message["id"], "status": 200, "result": result}]
