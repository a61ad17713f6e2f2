"""Five exchanges at their real hosts, as far as the clients need them. Each checks signatures."""

import asyncio
import json
import time
from typing import NamedTuple
from urllib.parse import parse_qsl

import jwt
from aiohttp import WSMsgType, web
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tests.support import sockets, venues
from tests.support.markets import public_reply
from tests.support.schemes import key_for

ED25519 = Ed25519PrivateKey.from_private_bytes(bytes(range(32)))
HOSTS = {
    "binance": "api.binance.com",
    "bybit": "api.bybit.com",
    "okx": "www.okx.com",
    "bitget": "api.bitget.com",
    "coinbase": "api.coinbase.com",
}


class Call(NamedTuple):
    """A request or a message whose credentials were accepted."""

    host: str
    name: str
    fields: dict


def upstream_for(vendor):
    key = key_for(vendor)
    if vendor == "coinbase":
        key["api_secret"] = venues.b64(ED25519.private_bytes_raw())
    return {"url": f"https://{HOSTS[vendor]}", "scheme": vendor, "keys": [key]}


def now():
    return int(time.time() * 1000)


def coinbase_accepts(token, uri=None):
    try:
        claims = jwt.decode(token, ED25519.public_key(), ["EdDSA"], issuer="cdp", leeway=5)
    except jwt.InvalidTokenError:
        return False
    return (claims["sub"], claims.get("uri")) == (venues.KEY, uri)


def coinbase_rest(seen):
    token = seen.headers.get("Authorization", "").removeprefix("Bearer ")
    return coinbase_accepts(token, f"{seen.method} {HOSTS['coinbase']}{seen.path}")


def binance_fill(is_futures):
    order = {"s": "BTCUSDT", "i": 7, "c": "c", "S": "BUY", "o": "LIMIT", "x": "TRADE", "t": 1}
    order |= {"X": "FILLED", "q": "0.01", "z": "0.01", "l": "0.01", "L": "100000", "T": now()}
    if is_futures:
        return {"e": "ORDER_TRADE_UPDATE", "E": now(), "o": order | {"ps": "BOTH"}}
    return {"subscriptionId": 0, "event": order | {"e": "executionReport", "E": now()}}


def binance_socket(message, session):
    """Whether the credentials are good, and the replies."""
    if message["method"] == "userDataStream.unsubscribe":
        return True, [{"id": message["id"], "status": 200, "result": {}}]
    reply = sockets.binance(message, session)
    if reply["status"] != 200:
        return False, [reply]
    if message["method"].startswith("userDataStream.subscribe"):
        return True, [reply | {"result": {"subscriptionId": 0}}]
    return True, [reply | {"result": reply["result"] | {"symbol": "BTCUSDT"}}]


def bybit_socket(message, session):
    reply = sockets.bybit(message, session)
    replies = [reply | {"success": reply["retCode"] == 0, "ret_msg": ""}]
    if message["op"] == "subscribe" and session.get("in"):
        order = {"category": "linear", "symbol": "BTCUSDT", "orderId": "7", "orderStatus": "Filled"}
        replies = [{"op": "subscribe", "success": True, "req_id": message.get("req_id")}]
        replies.append({"topic": "order", "data": [order]})
    return session.get("in"), replies


def okx_socket(message, session, reply_to=sockets.okx):
    replies = [reply_to(message, session)]
    if message["op"] == "subscribe" and session.get("in"):
        [channel] = message["args"]
        order = {"instId": "BTC-USDT", "ordId": "7", "state": "filled"}
        if reply_to is sockets.bitget:
            order = {"instId": "BTCUSDT", "orderId": "7", "status": "filled"}
        replies = [{"event": "subscribe", "arg": channel}, {"arg": channel, "data": [order]}]
    return session.get("in"), replies


def coinbase_socket(message, session):
    if not coinbase_accepts(message.get("jwt", "")) or "signature" in message:
        return False, [{"type": "error", "message": "authentication failure"}]
    order = {"order_id": "7", "product_id": "BTC-USDT", "status": "FILLED"}
    fill = {"channel": "user", "events": [{"type": "update", "orders": [order]}]}
    return True, [{"channel": "subscriptions", "events": []}, fill]


SOCKETS = {
    "binance": binance_socket,
    "bybit": bybit_socket,
    "okx": okx_socket,
    "bitget": lambda message, session: okx_socket(message, session, sockets.bitget),
    "coinbase": coinbase_socket,
}
SUCCESS = {
    "binance": {"orderId": 7, "symbol": "BTCUSDT", "listenKey": "listen-key", "balances": []},
    "bybit": {"retCode": 0, "retMsg": "OK", "result": {"orderId": "7"}, "time": 0},
    "okx": {"code": "0", "data": [{"ordId": "7", "sCode": "0"}]},
    "coinbase": {"accounts": [], "success": True, "success_response": {"order_id": "7"}},
}
WOULD_TRIGGER = {"code": -2021, "msg": "Order would immediately trigger."}


class Exchanges:
    def __init__(self):
        self.seen, self.rejected = [], []
        self.has_seen_all = asyncio.Event()
        self._streams = []  # Binance's, of fills

    async def handle(self, request):
        vendor = request.host.partition(":")[0].split(".")[-2]
        if "Upgrade" in request.headers:
            return await self._serve_socket(request, vendor)
        if (document := self.public(request.path, request.query)) is not None:
            return web.json_response(document)
        seen = venues.Seen(request.method, request.raw_path, request.headers, await request.text())
        is_json = seen.body.startswith(("{", "["))
        fields = json.loads(seen.body) if is_json else dict(parse_qsl(f"{seen.query}&{seen.body}"))
        call = Call(request.host, f"{seen.method} {seen.path}", fields)
        if not self._note(call, self.accepts(vendor, seen)):
            return web.json_response({"code": -1022, "msg": "Bad signature"}, status=401)
        document = self.private(vendor, call)
        return web.json_response(document, status=400 if document is WOULD_TRIGGER else 200)

    def accepts(self, vendor, seen):
        return getattr(venues, vendor, coinbase_rest)(seen)

    def public(self, path, query):
        if path.endswith(("/ping", "/time")):
            return {"serverTime": now()}
        return public_reply(path, query)

    def private(self, vendor, call):
        return WOULD_TRIGGER if call.name == "POST /fapi/v1/algoOrder" else SUCCESS[vendor]

    def replies(self, vendor, message, session):
        return SOCKETS[vendor](message, session)

    def _note(self, call, is_accepted):
        (self.seen if is_accepted else self.rejected).append(call)
        return is_accepted

    async def _serve_socket(self, request, vendor):
        socket, session = web.WebSocketResponse(), {}
        await socket.prepare(request)
        if "listen-key" in request.raw_path:
            await socket.send_json(binance_fill(is_futures=True))
        async for frame in socket:
            if frame.type is not WSMsgType.TEXT or frame.data == "ping":
                await socket.send_str("pong")
                continue
            message = json.loads(frame.data)
            name = message.get("method") or message.get("op") or message["type"]
            is_accepted, replies = self.replies(vendor, message, session)
            self._note(Call(request.host, name, message), is_accepted)
            for reply in replies:
                await socket.send_json(reply)
            if is_accepted and name == "userDataStream.subscribe.signature":
                self._streams.append(socket)
            if is_accepted and name == "order.place" and request.path == "/ws-api/v3":
                for stream in [each for each in self._streams if not each.closed]:
                    await stream.send_json(binance_fill(is_futures=False))
        return socket
