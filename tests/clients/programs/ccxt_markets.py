"""One market for each ccxt class, so that the exchanges need not serve their lists."""

import base64

DUMMY = {"apiKey": "dummy", "secret": base64.b64encode(bytes(64)).decode(), "password": "dummy"}


def with_market(exchange):
    """Gives the symbol."""
    is_swap = exchange.id in ("binanceusdm", "bybit")
    market = {
        "id": "BTC-USDT" if exchange.id in ("okx", "coinbase") else "BTCUSDT",
        "symbol": "BTC/USDT:USDT" if is_swap else "BTC/USDT",
        "base": "BTC",
        "quote": "USDT",
        "type": "swap" if is_swap else "spot",
        "precision": {"amount": 0.001, "price": 0.1},
        "info": {"orderTypes": ["LIMIT", "MARKET", "STOP_MARKET"]},
        "instIdCode": 3,
    }
    market |= {"spot": not is_swap} | dict.fromkeys(["swap", "contract", "linear"], is_swap)
    market |= {"settle": "USDT", "contractSize": 1} if is_swap else {}
    exchange.set_markets([exchange.safe_market_structure(market)])
    exchange.options |= {"enableUnifiedAccount": True, "enableUnifiedMargin": False, "uta": False}
    return market["symbol"]
