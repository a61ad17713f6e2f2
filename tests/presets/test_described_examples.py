"""The examples in docs/describing-orders.md do what that page says."""

import json

import aiohttp
import yaml
from aiohttp import web

from tests.support.docs import blocks
from tests.support.http import response
from tests.support.proxies import KEY


def example(number):
    top = yaml.safe_load(blocks("docs/describing-orders.md", "yaml")[number])
    venue = top.pop("upstreams")["venue"]
    return {"top": top} | {name: venue[name] for name in venue.keys() - {"url", "keys"}}


async def test_orders(start, upstream):
    proxy, upstream.default = await start(**example(0)), response(200, {"last": "60000"})
    for size, price, status in ("0.1", "50000", 200), ("0.2", "1", 403):
        order = json.dumps({"market": "BTC-USD", "qty": size, "px": price}).encode()
        assert (await proxy.call("POST", "/v1/orders", order)).status == status
    assert [record["value"] for record in await proxy.records(2)] == ["6000", "12000"]


async def test_websocket(start, aiohttp_raw_server):
    async def venue(request):
        await (socket := web.WebSocketResponse()).prepare(request)
        async for message in socket:
            received.append(message.json())
            await socket.send_json({"id": message.json()["id"]})
        return socket

    received, url = [], f"http://127.0.0.1:{(await aiohttp_raw_server(venue)).port}"
    proxy = await start(url=url, **example(1))
    async with (
        aiohttp.ClientSession() as session,
        session.ws_connect(f"http://127.0.0.1:{proxy.port}/ws") as socket,
    ):
        replies = []
        for message in (
            {"op": "login", "id": "1"},
            {"op": "place", "id": "2", "args": {"qty": 5}},
            {"op": "place", "id": "3", "args": {"qty": 1}},
        ):
            await socket.send_json(message)
            replies.append(await socket.receive_json(timeout=15))
    assert [(each["id"], each.get("error")) for each in replies] == [
        ("1", None),
        ("2", "rejected"),
        ("3", None),
    ]
    assert ([each["id"] for each in received], received[0]["args"]["key"]) == (["1", "3"], KEY)
