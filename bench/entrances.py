"""What `risk`, a tunnel and a WebSocket add to an order, and whether their memory stays flat."""

import asyncio
import itertools
import ssl
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median

import aiohttp

from bench import rig
from tests.support.http import read_head, read_response, request

ORDER, SOCKET, ROUNDS = "/fapi/v1/order", "/ws-fapi/v1", 2000
FIELDS = {"symbol": "BTCUSDT", "side": "BUY", "type": "LIMIT", "quantity": "0.01", "price": "1000"}
FORM = "&".join(map("=".join, FIELDS.items()))
BUDGET = {"max": 10**12, "per": "24h"}


@contextmanager
def exchange():
    """Gives a function that starts a proxy in front of it."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        rig.certificate(folder)

        def build(_, port, __):
            return [sys.executable, rig.PEERS / "exchange.py", port, folder / "server.pem"], {}

        api = stack.enter_context(rig.started(build, core=rig.LOAD_CORE))
        settings = {"url": f"https://127.0.0.1:{api.port}", "tls": {"ca_file": f"{folder}/ca.pem"}}

        def start(top=None, **more):
            build = rig.configured(top, scheme="binance", **settings, **more)
            return stack.enter_context(rig.started(build))

        start.folder, start.host = folder, f"127.0.0.1:{api.port}"
        yield start


def by_http(connection, headers=(), form=FORM):
    async def order():
        connection[1].write(request("POST", ORDER, form, headers))
        return (await read_response(connection[0])).status

    return order


async def in_turns(*orders):
    """The median of each, in ms."""
    times = [[] for _ in orders]
    for _ in range(ROUNDS):
        for order, taken in zip(orders, times, strict=True):
            began = time.perf_counter()
            assert await order() == 200
            taken.append((time.perf_counter() - began) * 1000)
    return [median(each) for each in times]


async def risk():
    with exchange() as start:
        guard = {"name": "g", "match": "orders", "budget": BUDGET | {"sum": ["price", "quantity"]}}
        guarded = start({"state": "s.db"}, guards=[guard])
        limited = start(
            {"state": "s.db", "risk": {"currency": "USDT", "max_order": 50, "budget": BUDGET}}
        )
        connections = [await rig.client_of(each).connect() for each in (guarded, limited)]
        before, after = await in_turns(*map(by_http, connections))
        print(f"an order: {before:.2f} ms with a guard's budget, {after:.2f} ms with risk")
        numbers = itertools.count()

        async def make_up(until):
            connection = await rig.client_of(limited).connect()
            while (number := next(numbers)) < until:
                assert await by_http(connection, form=FORM.replace("BTC", f"X{number}"))() == 503
            connection[1].close()

        for mark in 20_000, 60_000, 100_000:
            await asyncio.gather(*(make_up(mark) for _ in range(64)))
            print(f"memory after {mark:,} made-up symbols: {limited.megabytes():.1f} MB")


async def tunnel():
    with exchange() as start:
        client = rig.client_of(start({"intercept": {"certs": f"{start.folder}/certs"}}))
        plain, (reader, writer) = await client.connect(), await client.connect()
        writer.write(request("CONNECT", start.host))
        await read_head(reader)
        trust = ssl.create_default_context(cafile=start.folder / "certs/ca.pem")
        await writer.start_tls(trust, server_hostname="127.0.0.1")
        direct, inside = await in_turns(
            by_http(plain), by_http((reader, writer), {"Host": start.host})
        )
        print(f"an order: {direct:.2f} ms by base URL, {inside:.2f} ms on a kept tunnel")


async def sockets():
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session:
        with exchange() as start:
            inspected, plain, ids = start(inspect_websockets=True), start(), itertools.count()

            async def logged_in(proxy):
                socket = await session.ws_connect(f"ws://127.0.0.1:{proxy.port}{SOCKET}")
                await socket.send_json({"id": "in", "method": "session.logon", "params": {}})
                await socket.receive()
                return socket

            async def by_socket():
                await socket.send_json({"id": next(ids), "method": "order.place", "params": FIELDS})
                return (await socket.receive_json())["status"]

            socket, connection = (
                await logged_in(inspected),
                await rig.client_of(inspected).connect(),
            )
            http, message = await in_turns(by_http(connection), by_socket)
            print(f"an order: {http:.2f} ms by HTTP, {message:.2f} ms by socket")

            async def rate(proxy, ticks=100_000):
                socket, cpu = await logged_in(proxy), proxy.cpu_seconds()
                await socket.send_json({"method": "ping", "ticks": ticks})
                for _ in range(ticks + 1):
                    await socket.receive()
                await socket.close()
                return ticks / (proxy.cpu_seconds() - cpu)

            rates = [(await rate(plain), await rate(inspected)) for _ in range(5)]
            passed, read = map(median, zip(*rates, strict=True))
            print(f"market data per CPU-second: {passed:,.0f} plain, {read:,.0f} inspected")

            fresh = start(inspect_websockets=True)
            print(f"memory with no socket: {fresh.megabytes():.1f} MB")
            many = [await logged_in(fresh) for _ in range(1000)]
            for turn in range(1, 31):
                for each in many:
                    await each.send_json({"method": "ping", "ticks": 10})
                for each in many * 11:
                    await each.receive()
                if turn in (1, 10, 30):
                    print(f"1,000 sockets, {turn * 10_000:,} messages: {fresh.megabytes():.1f} MB")
            for each in socket, *many:
                await each.close()
