import asyncio

import aiohttp
import pytest
from aiohttp import WSMsgType, web

from proxy.sandbox.auth import Authority
from tests.support.http import read_head, request, response, until
from tests.support.proxies import KEY, SECRET

HANDSHAKE = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Key": "x"}
SWITCH = b"HTTP/1.1 101 Switching\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n"


@pytest.fixture
async def echo(aiohttp_server):
    closed = asyncio.Queue()

    async def handle(incoming):
        assert not Authority({KEY: SECRET}).objection(
            "GET", incoming.raw_path, incoming.headers, b""
        )
        socket = web.WebSocketResponse(protocols=["v2"], max_msg_size=0)
        await socket.prepare(incoming)
        while (message := await socket.receive()).type in (WSMsgType.TEXT, WSMsgType.BINARY):
            if message.data == "close":
                await socket.close(code=4001, message=b"bye")
            else:
                await socket.send_frame(
                    message.data.encode() if message.type is WSMsgType.TEXT else message.data,
                    message.type,
                )
        closed.put_nowait(message.data)
        return socket

    app = web.Application()
    app.router.add_get("/ws", handle)
    server = await aiohttp_server(app)
    server.url, server.close_codes = f"http://127.0.0.1:{server.port}", closed
    return server


@pytest.fixture
async def connect(stack):
    session = await stack.enter_async_context(aiohttp.ClientSession())
    return lambda proxy, **more: session.ws_connect(f"ws://127.0.0.1:{proxy.port}/ws?a=1", **more)


@pytest.mark.parametrize("compress", [0, 15])
async def test_messages_subprotocol_pings_and_close_code_pass(start, echo, connect, compress):
    proxy = await start(url=echo.url, max_connections=1, timeouts={"response": "2s"})
    await connect(proxy)  # an open WebSocket takes no place in the pool
    socket = await connect(proxy, protocols=["v1", "v2"], autoping=False, compress=compress)
    assert (socket.protocol, socket.compress) == ("v2", compress)
    assert [(r["status"], r["key"]) for r in await proxy.records(2)] == [(101, "main")] * 2
    await socket.send_str("café")
    assert await socket.receive_str() == "café"
    for size in 0, 125, 126, 65536, 3 * 2**20:
        await socket.send_bytes(b"\xff" * size)
        assert await socket.receive_bytes() == b"\xff" * size
    await socket.ping(b"there?")
    assert (await socket.receive())[:2] == (WSMsgType.PONG, b"there?")
    await socket.close(code=4000)
    assert await echo.close_codes.get() == 4000


async def test_upstreams_close_code_reaches_the_caller(start, echo, connect):
    socket = await connect(await start(url=echo.url))
    await socket.send_str("close")
    assert tuple(await socket.receive()) == (WSMsgType.CLOSE, 4001, "bye")


async def test_shutdown_says_going_away_to_both(spawn, echo, connect):
    proxy = await spawn(url=echo.url)
    socket = await connect(proxy)
    proxy.process.terminate()
    assert (await socket.receive())[:2] == (WSMsgType.CLOSE, 1001)
    assert await echo.close_codes.get() == 1001
    assert await proxy.exit_code() == 0


async def test_shutdown_waits_for_the_end_of_a_frame(proxy, upstream):
    upstream.script = [SWITCH + b"\x82\x04ab"]
    reader, writer = await proxy.connect()
    writer.write(request(headers=HANDSHAKE))
    await read_head(reader)
    assert await reader.readexactly(4) == b"\x82\x04ab"
    draining = asyncio.create_task(proxy.service.drain())
    await until(lambda: proxy.service._pipeline.is_stopping)
    next(iter(upstream.writers)).write(b"cd\x82\x01z")
    assert await reader.readexactly(6) == b"cd\x88\x02\x03\xe9"
    draining.cancel()


@pytest.mark.parametrize("status", [403, 302])
async def test_refused_handshake_is_relayed(proxy, upstream, status):
    upstream.script = [response(status, b"no", {"Location": "/elsewhere"})]
    answer = await proxy.call(headers=HANDSHAKE)
    assert (answer.status, answer.body, len(upstream.requests)) == (status, b"no", 1)


async def test_web_page_cannot_open_one(proxy, upstream):
    answer = await proxy.call(headers=HANDSHAKE | {"Origin": "https://evil.example"})
    assert (answer.status, upstream.connections) == (403, 0)


async def test_other_upgrades_are_stripped_and_a_stray_101_is_an_error(proxy, upstream):
    upstream.script = [SWITCH]
    answer = await proxy.call("POST", "/", b"{}", {"Connection": "Upgrade", "Upgrade": "h2c"})
    assert answer.failure == (502, "upstream_broken", "unknown")
    assert not upstream.requests[0].all("upgrade")


@pytest.mark.parametrize("sender", ["caller", "upstream"])
async def test_a_side_that_does_not_read_holds_the_other_back(proxy, upstream, sender):
    async def switch_and_stop_reading(_, writer):
        writer.write(SWITCH)
        await asyncio.Event().wait()

    upstream.script = [switch_and_stop_reading]
    reader, writer = await proxy.connect()
    writer.write(request(headers=HANDSHAKE))
    await read_head(reader)
    source = writer if sender == "caller" else next(iter(upstream.writers))
    source.write(b"\x82\x7f" + (2**30).to_bytes(8))
    with pytest.raises(TimeoutError):
        for _ in range(200):
            source.write(bytes(2**20))
            await asyncio.wait_for(source.drain(), 0.3)
    writer.transport.abort()
