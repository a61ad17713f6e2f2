import asyncio
import ssl

import pytest
from aiohttp import web

from tests.support.http import read_head, read_response, request
from tests.support.markets import public_reply
from tests.support.schemes import key_for
from tests.support.venues import Venue
from tests.support.via import Via

SPOT, FUTURES = "api.binance.com", "fapi.binance.com"


class Vendor(Venue):
    """Has public prices, and answers 418 on the hosts in `banning`."""

    def __init__(self):
        super().__init__({})
        self.banning = set()
        self.responds = asyncio.Event()  # cleared, it holds responses back
        self.responds.set()

    async def handle(self, request):
        if document := public_reply(request.path, request.query):
            return web.json_response(document)
        response = await super().handle(request)
        await self.responds.wait()
        if request.host in self.banning:
            return web.json_response({"code": -1003}, status=418, headers={"Retry-After": "600"})
        return response


class Tunnel:
    """A caller's side of one CONNECT, in raw bytes."""

    def __init__(self, proxy, host):
        self.proxy, self.host = proxy, host

    async def connect(self, headers=(), version="1.1"):
        self.reader, self.writer = await self.proxy.connect()
        authority = self.host if ":" in self.host else f"{self.host}:443"
        lines = [f"CONNECT {authority} HTTP/{version}"]
        lines += [f"Host: {authority}"] if version == "1.1" else []
        lines += [f"{name}: {value}" for name, value in dict(headers).items()]
        self.writer.write("\r\n".join([*lines, "", ""]).encode())
        self.response = await read_head(self.reader)
        length = int(self.response.get("content-length", 0))
        self.response.body = await self.reader.readexactly(length)
        return self

    async def secure(self, name=None, context=None):
        assert self.response.status == 200, self.response
        if not context:
            context = ssl.create_default_context(cafile=self.proxy.certs / "ca.pem")
            context.verify_flags |= ssl.VERIFY_X509_STRICT
        await self.writer.start_tls(context, server_hostname=name or self.host.partition(":")[0])
        return self

    async def call(self, method="GET", target="/api/v3/account", body=b"", **headers):
        self.writer.write(request(method, target, body, {"Host": self.host} | headers))
        async with asyncio.timeout(20):
            return await read_response(self.reader)


@pytest.fixture
async def vendor(stack, tmp_path):
    vendor = Vendor()
    vendor.via = await stack.enter_async_context(Via(vendor.handle, tmp_path / "vendor-ca.pem"))
    return vendor


@pytest.fixture
def binance(vendor):
    def settings(host=SPOT, **more):
        own = {"url": f"https://{host}", "scheme": "binance", "keys": [key_for("binance")]}
        return own | vendor.via.settings | {"warm_connections": 0} | more

    return settings


@pytest.fixture
def intercepting(start, stack, binance, tmp_path):
    """Keywords are settings at the top of the config."""

    async def intercepting(**top):
        certs = tmp_path / "certs"
        own = {"intercept": {"certs": str(certs)}, "upstreams": {"binance": binance()}}
        proxy = await start(own | top)

        async def knock(host=SPOT, **options):
            tunnel = await Tunnel(proxy, host).connect(**options)
            stack.callback(tunnel.writer.close)
            return tunnel

        async def tunnel(host=SPOT, **options):
            return await (await knock(host, **options)).secure()

        proxy.certs, proxy.knock, proxy.tunnel = certs, knock, tunnel
        return proxy

    return intercepting
