"""Prints the code of each reply: to a login, an order, one that is too large, and a cancel."""

import asyncio
import json

from okx.websocket.WsPrivateAsync import WsPrivateAsync

ORDER = {"instIdCode": 3, "tdMode": "cash", "side": "buy", "ordType": "limit", "px": "100000"}


async def main():
    client = WsPrivateAsync("dummy", "dummy", "dummy", "wss://ws.okx.com:8443/ws/v5/private")
    await client.connect()
    for sending in (
        client.login(),
        client.place_order([ORDER | {"sz": "0.01"}], id="1"),
        client.place_order([ORDER | {"sz": "1"}], id="2"),
        client.cancel_order([{"instIdCode": 3, "ordId": "7"}], id="3"),
    ):
        await sending
        print(json.loads(await client.websocket.recv())["code"])
    await client.websocket.close()


asyncio.run(main())
