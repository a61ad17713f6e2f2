"""WebSockets in a tunnel, and by base URL to a vendor's real hosts."""

import os
import ssl

import aiohttp
import pytest
import yaml

from tests.sockets.test_messages import LOGINS, order, refusal
from tests.support import sockets
from tests.support.docs import blocks
from tests.support.http import until
from tests.support.schemes import key_for
from tests.support.via import Via

API, STREAM = "wss://ws-api.binance.com/ws-api/v3", "wss://stream.binance.com:9443/ws/a"


@pytest.fixture
async def vendor(stack, tmp_path):
    venue = sockets.SocketVenue(sockets.binance)
    venue.via = await stack.enter_async_context(Via(venue.handle, tmp_path / "vendor-ca.pem"))
    return venue


@pytest.fixture
async def session(stack):
    return await stack.enter_async_context(aiohttp.ClientSession())


def through(proxy):
    trust = ssl.create_default_context(cafile=proxy.certs / "ca.pem")
    return {"proxy": f"http://127.0.0.1:{proxy.port}", "ssl": trust}


async def ask(socket, message):
    await socket.send_json(message)
    return await socket.receive_json(timeout=20)


@pytest.mark.parametrize("url", [API, STREAM])
async def test_stream_passes_whole_until_shutdown(intercepting, vendor, session, url):
    proxy = await intercepting()
    socket = await session.ws_connect(url, **through(proxy))
    [far], text = await until(lambda: vendor.sockets), os.urandom(500_000).hex()
    for _ in range(5):
        await far.send_str(text)
        assert await socket.receive_str(timeout=20) == text
    await proxy.service.drain()
    assert (await socket.receive(timeout=20)).data == 1001


async def test_socket_closes_when_a_reload_removes_its_host(intercepting, binance, session):
    proxy = await intercepting()
    socket = await session.ws_connect(API, **through(proxy))
    assert (await ask(socket, LOGINS["binance"]))["status"] == 200
    proxy.reload(upstreams={"binance": binance(hosts=[])})
    assert (await socket.receive(timeout=20)).data == 1008


async def test_documented_base_url_takes_prices_from_the_rest_host(start, vendor, session):
    settings = yaml.safe_load(*blocks("docs/websockets.md", "yaml", "By base URL"))
    for upstream in settings["upstreams"].values():
        upstream |= vendor.via.settings | {"keys": [key_for("binance")], "warm_connections": 0}
    proxy = await start(settings)
    socket = await session.ws_connect(f"ws://127.0.0.1:{proxy.port}/socket/ws-api/v3")
    assert (await ask(socket, order("binance")))["status"] == 200
    assert "risk.max_order" in refusal(await ask(socket, order("binance", "1")))
    assert set(vendor.via.dialled) == {"ws-api.binance.com:443", "api.binance.com:443"}
