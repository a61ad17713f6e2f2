"""Vendors' WebSockets on loopback. They check signatures with code of their own."""

import asyncio
import base64
import hashlib
import hmac
import json
import time

from aiohttp import WSMsgType, web

from tests.support.markets import public_reply
from tests.support.schemes import BASE64_SECRET

KEY, PASSPHRASE = "canary-key", "canary-passphrase"


def mac(text):
    return hmac.new(BASE64_SECRET.encode(), text.encode(), hashlib.sha256).digest()


def _text(value):
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def binance(message, session):
    parameters = dict(message.get("params") or {})
    reply = {"id": message.get("id"), "status": 200, "result": {"orderId": 7}}
    if message["method"] == "ping":
        return reply
    signature = parameters.pop("signature", None)
    signed = "&".join(f"{name}={_text(value)}" for name, value in sorted(parameters.items()))
    is_fresh = abs(parameters.get("timestamp", 0) / 1000 - time.time()) < 30
    if (signature, parameters.get("apiKey"), is_fresh) != (mac(signed).hex(), KEY, True):
        return {"id": reply["id"], "status": 400, "error": {"code": -1022, "msg": "Bad signature"}}
    return reply | {"result": {"orderId": 7, "apiKey": KEY, "echo": signature}}


def bybit(message, session):
    reply = {"op": message["op"], "retCode": 0, "retMsg": "OK", "data": {"orderId": "7"}}
    if message["op"] == "auth":
        key, expiry, signature = message["args"]
        is_signed = signature == mac(f"GET/realtime{expiry}").hex()
        session["in"] = is_signed and key == KEY and 0 < expiry / 1000 - time.time() < 30
        return reply | {"retCode": 0 if session["in"] else 10004, "request": message["args"]}
    reply["reqId"] = message.get("reqId")
    return reply if session.get("in") else reply | {"retCode": 10003}


def okx(message, session, path="/users/self/verify"):
    if message["op"] == "login":
        [login] = message["args"]
        signature = base64.b64encode(mac(f"{login['timestamp']}GET{path}")).decode()
        expected = {"apiKey": KEY, "passphrase": PASSPHRASE, "sign": signature}
        session["in"] = expected.items() <= login.items()
        session["in"] &= abs(int(login["timestamp"]) - time.time()) < 30
        quoted = {"event": "login", "code": "0", "msg": json.dumps(message)}
        return quoted if session["in"] else {"event": "error", "code": "60009"}
    data = [{"ordId": "7", "sCode": "0"}]
    code = "0" if session.get("in") else "60011"
    return {"id": message.get("id"), "op": message["op"], "code": code, "data": data}


def bitget(message, session):
    return okx(message, session, "/user/verify")


class SocketVenue:
    """Serves `reply_to` on any socket, the public price routes, and 200 for other REST calls."""

    def __init__(self, reply_to):
        self.reply_to = reply_to
        self.messages, self.rest, self.sockets, self.handshakes = [], [], [], []
        self.replies = asyncio.Event()  # cleared, it holds them back
        self.replies.set()
        self._tasks = set()

    async def handle(self, request):
        if "Upgrade" not in request.headers:
            if (document := public_reply(request.path, request.query)) is None:
                self.rest.append(await request.text())
            return web.json_response(document or {})
        socket, session = web.WebSocketResponse(), {}
        await socket.prepare(request)
        self.sockets.append(socket)
        self.handshakes.append(request)
        async for frame in socket:
            is_json = frame.type is WSMsgType.TEXT and frame.data.startswith("{")
            self.messages.append(message := json.loads(frame.data) if is_json else frame.data)
            reply = json.dumps(self.reply_to(message, session)) if is_json else "pong"
            self._tasks.add(asyncio.create_task(self._reply(socket, reply)))
        for task in self._tasks:
            task.cancel()
        return socket

    async def _reply(self, socket, text):
        await self.replies.wait()
        if not socket.closed:
            await socket.send_str(text)
