import asyncio
import json
import os

from binance import AsyncClient, BinanceSocketManager, Client
from binance.exceptions import BinanceAPIException

ORDER = {"symbol": "BTCUSDT", "side": "BUY", "type": "MARKET"}


async def trade(place, cancel):
    placed = await place(**ORDER, quantity="0.01")
    try:
        refused = await place(**ORDER, quantity="1")
    except BinanceAPIException as error:
        refused = [error.code, "risk.max_order" in error.message]
    cancelled = await cancel(symbol="BTCUSDT", orderId=placed["orderId"])
    return [placed["orderId"], refused, cancelled["orderId"]]


async def main():
    results = {"sync": Client("dummy", "dummy").create_order(**ORDER, quantity="0.01")["orderId"]}
    client = await AsyncClient.create("dummy", "dummy", https_proxy=os.environ["HTTPS_PROXY"])
    results["async"] = await trade(client.create_order, client.cancel_order)
    async with BinanceSocketManager(client).user_socket() as fills:
        results["spot"] = await trade(client.ws_create_order, client.ws_cancel_order)
        results["fill"] = (await fills.recv())["X"]
    results["futures"] = await trade(client.ws_futures_create_order, client.ws_futures_cancel_order)
    await client.close_connection()
    print(json.dumps(results))


asyncio.run(main())
