"""Orders by REST, with ccxt's sync and async classes."""

import asyncio
import inspect
import json

import ccxt
import ccxt.async_support
from ccxt_markets import DUMMY, with_market

SETTINGS = {
    ccxt: {"requests_trust_env": True},
    ccxt.async_support: {"aiohttp_trust_env": True, "options": {"include_OS_certificates": True}},
}


async def order(exchange, *arguments):
    try:
        placed = exchange.create_order(with_market(exchange), *arguments)
        return (await placed if inspect.isawaitable(placed) else placed)["id"]
    except ccxt.BaseError as error:
        return type(error).__name__


async def main():
    results = {}
    for module, settings in SETTINGS.items():
        for name in "binance", "binanceusdm", "bybit", "okx":
            exchange = getattr(module, name)(DUMMY | settings | {"enableRateLimit": False})
            found = [await order(exchange, "limit", "buy", size, 100000) for size in (0.01, 1)]
            if name == "binanceusdm":
                stop = {"stopLossPrice": 90000, "reduceOnly": True}
                found.append(await order(exchange, "market", "sell", 0.01, None, stop))
            results.setdefault(name, []).append(found)
            if module is not ccxt:
                await exchange.close()
    print(json.dumps(results))


asyncio.run(main())
