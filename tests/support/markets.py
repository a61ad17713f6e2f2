"""The public price routes of four exchanges, as their documents describe them."""

import re

PRICES = {"BTC": "100000", "ETH": "2500", "DOGE": "0.2", "ETHFI": "2"}
CONTRACTS = {"BTC": "0.01", "ETH": "0.1", "DOGE": "1000"}
_KRAKEN = {"XBT": "BTC", "XDG": "DOGE"}


def _asset(symbol):
    name = re.sub(r"-?USDT.*", "", symbol)
    return _KRAKEN.get(name, name)


def public_reply(path, query, prices=PRICES):
    """None for any other route."""
    symbol = query.get("symbol") or query.get("instId") or query.get("pair") or ""
    price = prices.get(_asset(symbol))
    if path in ("/api/v3/ticker/price", "/fapi/v2/ticker/price"):
        return {"symbol": symbol, "price": price} if price else {"code": -1121, "msg": "Invalid"}
    if path == "/v5/market/tickers":
        return (
            {"retCode": 0, "result": {"list": [{"lastPrice": price}]}}
            if price
            else {"retCode": 10001}
        )
    if path == "/api/v5/market/ticker":
        return {"code": "0", "data": [{"last": price}]} if price else {"code": "51001", "data": []}
    if path == "/api/v5/public/instruments" and not symbol:
        listed = {"SPOT": [("BTC-USDT", 3), ("DOGE-USDT", 4)], "SWAP": [("BTC-USDT-SWAP", 10459)]}
        pairs = listed.get(query["instType"], [])
        return {"code": "0", "data": [{"instId": name, "instIdCode": code} for name, code in pairs]}
    if path == "/api/v5/public/instruments":
        kind = "linear" if "USDT" in symbol else "inverse"
        contract = {"ctVal": CONTRACTS.get(_asset(symbol), "100"), "ctMult": "1", "ctType": kind}
        return {"code": "0", "data": [contract]}
    if path == "/0/public/Ticker":
        return (
            {"error": [], "result": {f"X{symbol}": {"c": [price, "1"]}}}
            if price
            else {"error": ["E"]}
        )
    return None
