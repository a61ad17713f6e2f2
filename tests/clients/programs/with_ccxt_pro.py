"""By socket: logs in, hears of a fill, places, is refused, repeats a REST order, and cancels."""

import asyncio
import json

import ccxt.pro
from ccxt_markets import DUMMY, with_market

SETTINGS = {"aiohttp_trust_env": True, "options": {"include_OS_certificates": True}}


async def error_of(order, words):
    try:
        return await order
    except ccxt.BaseError as error:
        return type(error).__name__ if words in str(error) else str(error)


async def trade(exchange, symbol):
    buy, used = (symbol, "limit", "buy"), {"clientOrderId": exchange.id}
    placed = await exchange.create_order_ws(*buy, 0.01, 100000)
    refused = await error_of(exchange.create_order_ws(*buy, 1, 100000), "risk.max_order")
    await exchange.create_order(*buy, 0.02, 100000, used)
    duplicate = await error_of(exchange.create_order_ws(*buy, 0.02, 100000, used), "signing-proxy")
    cancelled = await exchange.cancel_order_ws(placed["id"], symbol)
    return {"ids": [placed["id"], cancelled["id"]], "refused": refused, "duplicate": duplicate}


async def session(name):
    async with getattr(ccxt.pro, name)(DUMMY | SETTINGS | {"enableRateLimit": False}) as exchange:
        symbol = with_market(exchange)
        if name == "binance":
            await exchange.authenticate()
        fills = asyncio.create_task(exchange.watch_orders(symbol))
        result = {} if name in ("bitget", "coinbase") else await trade(exchange, symbol)
        return result | {"filled": [order["id"] for order in await fills]}


async def main():
    names = "binance", "binanceusdm", "bybit", "okx", "bitget", "coinbase"
    print(json.dumps({name: await asyncio.wait_for(session(name), 20) for name in names}))


asyncio.run(main())
