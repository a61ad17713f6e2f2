"""Logins are signed, and an order on a socket is the same order as its REST twin."""

import asyncio
import json
import re
import time

import aiohttp
import jwt
import pytest
from aiohttp import WSMsgType

from tests.support import sockets
from tests.support.http import read_head, request, until
from tests.support.proxies import run, upstream_at
from tests.support.schemes import key_for, private_key

PATHS = {
    "binance": "/ws-api/v3",
    "bybit": "/v5/trade",
    "okx": "/ws/v5/private",
    "bitget": "/v2/ws/private",
    "coinbase": "/",
}
DUMMY = {"apiKey": "dummy", "passphrase": "dummy", "timestamp": "1", "sign": "dummy"}
LOGINS = {
    "binance": {
        "id": "in",
        "method": "userDataStream.subscribe.signature",
        "params": {"apiKey": "d", "signature": "d"},
    },
    "bybit": {"op": "auth", "args": ["dummy", "9999999999999", "dummy"]},
    "okx": {"op": "login", "args": [DUMMY]},
    "bitget": {"op": "login", "args": [DUMMY]},
}
RISK = {"currency": "USDT", "assets": ["BTC"], "max_order": 5000}
TRADING = ["binance", "bybit", "okx"]


def order(preset, size="0.01", id="1", client_id="c1", **more):
    if preset == "binance":
        fields = {"symbol": "BTCUSDT", "quantity": size, "newClientOrderId": client_id, "x": False}
        return {"id": id, "method": "order.place", "params": fields | more}
    if preset == "bybit":
        fields = {"category": "linear", "symbol": "BTCUSDT", "qty": size, "orderLinkId": client_id}
        header = {"X-BAPI-TIMESTAMP": "1"}
        return {"reqId": id, "op": "order.create", "header": header, "args": [fields | more]}
    fields = {"instIdCode": 3, "ordType": "limit", "sz": size, "clOrdId": client_id}
    return {"id": id, "op": "batch-orders", "args": [fields | more]}


def cancel(preset, id="9"):
    return {
        "binance": {"id": id, "method": "order.cancel", "params": {"orderId": 7}},
        "bybit": {"reqId": id, "op": "order.cancel", "args": [{"orderId": "7"}]},
        "okx": {"id": id, "op": "cancel-order", "args": [{"instIdCode": 99, "ordId": "7"}]},
    }[preset]


def refusal(reply):
    """The proxy's words in it, if any."""
    text = json.dumps(reply)
    return text.partition("signing-proxy: ")[2].partition('"')[0]


@pytest.fixture
def connect(start, stack, aiohttp_raw_server, tmp_path):
    async def connect(preset, top=None, log_in=True, **settings):
        venue = sockets.SocketVenue(
            getattr(sockets, preset, lambda *_: {"channel": "subscriptions"})
        )
        url = f"http://127.0.0.1:{(await aiohttp_raw_server(venue.handle)).port}"
        settings = {
            "url": url,
            "scheme": preset,
            "keys": [key_for(preset)],
            "inspect_websockets": True,
        } | settings
        proxy = await start({"state": str(tmp_path / "s.db")} | (top or {}), **settings)
        session = await stack.enter_async_context(aiohttp.ClientSession())
        socket = await session.ws_connect(
            f"ws://127.0.0.1:{proxy.port}{PATHS[preset]}", compress=15
        )

        async def ask(message):
            await (socket.send_str if isinstance(message, str) else socket.send_json)(message)
            return await socket.receive_json(timeout=20)

        proxy.venue, proxy.socket, proxy.ask, proxy.upstream = venue, socket, ask, settings
        proxy.login_reply = await ask(LOGINS[preset]) if log_in else None
        return proxy

    return connect


@pytest.mark.parametrize("preset", LOGINS)
async def test_login_is_signed_recorded_and_its_echo_masked(connect, preset):
    proxy = await connect(preset, allow=f"GET {PATHS[preset]}")
    reply, (handshake, login) = json.dumps(proxy.login_reply), await proxy.records(2)
    assert proxy.login_reply.get("status", 200) == 200
    assert str(proxy.login_reply.get("retCode", proxy.login_reply.get("code", 0))) == "0"
    sent = json.dumps(proxy.venue.messages[0])
    signature = max(sent.split('"'), key=len)
    assert ("canary" in sent, "canary" in reply, signature in reply) == (True, False, False)
    assert (login["socket_id"], login["outcome"]) == (handshake["request_id"], "answered")
    assert (login["key"], proxy.socket.compress) == ("key-1", 0)
    assert "canary" not in proxy.log.read_text()


async def test_coinbase_subscription_gets_a_new_jwt_each_time(connect):
    proxy = await connect("coinbase", log_in=False)
    for channel in "user", "user", "ticker":
        await proxy.ask({"type": "subscribe", "channel": channel})
    *tokens, public = (each.get("jwt") for each in proxy.venue.messages)
    claims = jwt.decode(tokens[0], private_key("ec").public_key(), ["ES256"])
    assert (claims["sub"], claims["exp"] - claims["nbf"], "uri" in claims) == (
        "canary-key",
        120,
        False,
    )
    assert (public, len({jwt.get_unverified_header(each)["nonce"] for each in tokens})) == (None, 2)


@pytest.mark.parametrize("preset", TRADING)
async def test_risk_halt_and_log_apply_and_cancels_pass(connect, preset, tmp_path):
    proxy = await connect(preset, {"risk": RISK})
    assert not refusal(placed := await proxy.ask(order(preset)))
    assert str(placed.get("status", placed.get("retCode", placed.get("code")))) in ("200", "0")
    refused = await proxy.ask(order(preset, "1", id="2"))
    assert ("worth 100000 USDT" in refusal(refused), "2" in refused.values()) == (True, True)
    await asyncio.to_thread(run, "halt", SIGNING_PROXY_STATE=tmp_path / "s.db")
    assert "halted" in refusal(await proxy.ask(order(preset, id="3")))
    assert not refusal(await proxy.ask(cancel(preset)))
    assert not refusal(await proxy.ask(LOGINS[preset]))
    sending, record = proxy.events("sending")[0], (await proxy.records(7))[2]
    assert (sending["request_id"], record["value"], record["method"]) == (
        record["request_id"],
        "1000",
        "POST",
    )
    assert (record["outcome"], len(proxy.venue.messages)) == ("answered", 4)


async def test_rest_and_socket_share_client_ids_and_budgets(connect):
    budget = {"budget": {"max": 2500, "per": "1h"}}
    proxy = await connect("binance", {"risk": RISK | budget}, idempotency={"client_order_id": True})

    def by_rest(client_id):
        form = f"symbol=BTCUSDT&quantity=0.01&newClientOrderId={client_id}"
        return proxy.call("POST", "/api/v3/order", form)

    first = await proxy.ask(order("binance"))
    assert await proxy.ask(order("binance", id=2)) == first | {"id": 2}
    assert (await by_rest("c1")).failure == (409, "already_sent", "answered")
    assert (await by_rest("c2")).status == 200
    duplicate = await proxy.ask(order("binance", client_id="c2"))
    assert (duplicate["status"], "duplicate" in refusal(duplicate)) == (504, True)
    assert "risk.budget" in refusal(await proxy.ask(order("binance", client_id="c3")))
    assert (len(proxy.venue.messages), len(proxy.venue.rest)) == (2, 1)


BIG = json.dumps(order("binance", "1"))


@pytest.mark.parametrize(
    "text",
    [
        BIG.replace("order.place", "v3/order.place"),
        BIG.replace("order.place", "v9/order.place"),
        BIG.replace("order.place", "ORDER.PLACE"),
        BIG.replace("order.place", "order\\u002eplace"),
        BIG.replace('"method"', '"method": "ping", "method"'),
        BIG.replace('"method"', '"method": "ping", "Method"'),
        BIG.replace('"quantity"', '"quantity": "0.001", "quantity"'),
        BIG.replace('"quantity": "1"', '"quantity": ["0.001", "1"]'),
        BIG.replace('"quantity": "1"', '"a": "b&quantity=1"'),
        f"[{BIG}]",
        f"{BIG} x",
        "\ufeff" + BIG,
        json.dumps(order("binance", id=None)),
    ],
    ids=len,
)
async def test_no_spelling_gets_round_the_limits(connect, text):
    proxy = await connect("binance", {"risk": RISK})
    assert refusal(await proxy.ask(text))
    assert (await proxy.ask({"id": 5, "method": "ping"}))["status"] == 200
    assert [each["method"] for each in proxy.venue.messages[1:]] == ["ping"]


def frame(first_byte, data):
    size = bytes([0x80 | len(data)]) if len(data) < 126 else b"\xfe" + len(data).to_bytes(2)
    return bytes([first_byte]) + size + bytes(4) + data


async def test_fragments_binary_compression_and_a_message_behind_the_login(connect):
    proxy = await connect("bybit", {"risk": RISK}, log_in=False)
    reader, writer = await proxy.connect()
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    writer.write(request("GET", "/v5/trade", b"", upgrade | {"Sec-WebSocket-Key": "A" * 22 + "=="}))
    assert (await read_head(reader)).status == 101
    big, small = (json.dumps(order("bybit", size)).encode() for size in ("1", "0.01"))
    frames = [frame(0x81, json.dumps(LOGINS["bybit"]).encode()), frame(0x81, b'{"op":"new"}')]
    frames += frame(0x01, big[:9]), frame(0x89, b""), frame(0x80, big[9:]), frame(0x82, small)
    writer.write(b"".join([*frames, frame(0xC1, small)]))
    await until(lambda: len(proxy.events("request")) == 7)
    errors = [each["error"] for each in proxy.events("request") if "error" in each]
    assert errors == ["forbidden", "risk_refused", "forbidden", "bad_request"]
    assert [each["op"] for each in proxy.venue.messages] == ["auth"]
    writer.close()


async def test_okx_code_wins_over_the_symbol_and_must_be_known(connect):
    guard = {"name": "g", "match": "orders", "fields": {"[*].instId": {"one_of": "BTC-USDT"}}}
    proxy = await connect("okx", guards=[guard])
    replies = [await proxy.ask(order("okx", instIdCode=n, instId="BTC-USDT")) for n in (3, 4, 5)]
    assert [refusal(each)[20:] for each in replies] == ["", "is not one of BTC-USDT", "is missing"]
    assert proxy.venue.messages[1] == order("okx", instId="BTC-USDT")


async def test_bitget_orders_are_refused_and_bare_pings_pass(connect):
    proxy = await connect("bitget")
    assert "does not know" in refusal(await proxy.ask({"op": "trade", "id": "1"}))
    await proxy.socket.send_str("ping")
    assert await proxy.socket.receive_str() == "pong"


async def test_awaited_replies_hold_up_nothing_and_an_id_is_used_once(connect, monkeypatch):
    monkeypatch.setattr("proxy.sockets.call.MAX_AWAITED", 3)
    proxy = await connect("binance")
    proxy.venue.replies.clear()
    await proxy.socket.send_json(order("binance"))
    again = await proxy.ask(order("binance"))
    assert (again["status"], "still awaits" in refusal(again)) == (504, True)
    for message in cancel("binance", id="1"), order("binance", id="2"):
        await proxy.socket.send_json(message)
    assert "replies are awaited" in refusal(await proxy.ask(order("binance", id="3")))
    await proxy.socket.send_json(cancel("binance"))
    await until(lambda: len(proxy.venue.messages) == 5)
    proxy.venue.replies.set()
    sent = [each for each in await proxy.records(8) if each["attempts"]]
    outcomes = [each["outcome"] for each in sent if each.get("written_ahead")]
    assert sorted(outcomes) == ["answered", "unknown", "unknown", "unknown"]


@pytest.mark.parametrize("ending", ["timeout", "hang up"])
async def test_order_with_no_reply_is_unknown_and_never_called_refused(connect, ending):
    patience = "200ms" if ending == "timeout" else "1m"
    proxy = await connect("binance", timeouts={"response": patience})
    proxy.venue.replies.clear()
    await proxy.socket.send_json(order("binance"))
    await until(lambda: len(proxy.venue.messages) == 2)
    if ending == "hang up":
        await proxy.venue.sockets[0].close(code=4000)
    assert (await proxy.records(3))[2]["outcome"] == "unknown"
    proxy.venue.replies.set()
    last = await proxy.socket.receive()
    assert last.data == 4000 if ending == "hang up" else last.json()["status"] == 200


async def test_message_over_the_limit_closes_the_socket_with_the_reason(connect):
    proxy = await connect("binance")
    await proxy.socket.send_str("x" * (128 * 1024 + 1))
    closing = await proxy.socket.receive()
    assert (closing.data, closing.extra) == (1009, "signing-proxy: a message is over 128KiB")


async def test_reload_applies_to_an_open_socket(connect):
    proxy = await connect("binance")
    proxy.reload(risk=RISK)
    assert "max_order" in refusal(await proxy.ask(order("binance", "1")))


@pytest.mark.parametrize("inspects", [True, False])
async def test_socket_closes_when_its_caller_is_no_longer_known(connect, inspects):
    proxy = await connect("binance", log_in=False, inspect_websockets=inspects)
    proxy.reload(callers={"bot": {"token": "new"}})
    closing = await proxy.socket.receive()
    assert (closing.type, closing.data) == (WSMsgType.CLOSE, 1008)


async def test_shutdown_waits_for_an_awaited_reply(connect):
    proxy = await connect("binance")
    proxy.venue.replies.clear()
    await proxy.socket.send_json(order("binance"))
    await until(lambda: len(proxy.venue.messages) == 2)
    draining = asyncio.create_task(proxy.service.drain())
    assert "shutting down" in refusal(await proxy.ask(order("binance", id="2")))
    proxy.venue.replies.set()
    assert (await proxy.socket.receive_json())["status"] == 200
    assert (await proxy.socket.receive()).data == 1001
    await draining


async def test_without_inspection_frames_pass_and_check_warns_of_guards(connect):
    guard = {"name": "g", "match": "orders", "fields": {"quantity": {"max": 1}}}
    proxy = await connect("binance", inspect_websockets=False, guards=[guard])
    assert (proxy.venue.messages, proxy.socket.compress) == ([LOGINS["binance"]], 15)
    assert any("would go round the guards" in each for each in proxy.service.config.warnings)
    inspected = upstream_at(**proxy.upstream | {"inspect_websockets": True})
    proxy.reload(upstreams={"taker": inspected})
    assert not any("go round" in each for each in proxy.service.config.warnings)
    assert (await proxy.socket.receive(timeout=20)).data == 1001


async def test_max_wait_bounds_the_orders_ahead_of_a_cancel_and_all_keep_their_order(connect):
    limit = {"rate": "2/s", "burst": 2, "max_wait": "1s"}
    proxy = await connect("binance", rate_limit=limit)
    for number in range(40):
        await proxy.socket.send_json(order("binance", id=str(100 + number)))
    await proxy.socket.send_json(cancel("binance", id="999"))
    replies = {}
    while len(replies) < 41:
        reply = await proxy.socket.receive_json(timeout=20)
        replies[reply["id"]] = reply["status"]
    sent = [each["id"] for each in proxy.venue.messages[1:]]
    assert (sent, sent[-1], len(sent) < 10) == (sorted(sent), "999", True)
    assert replies == {each: 200 if each in sent else 429 for each in replies}


async def test_caller_that_does_not_read_can_still_cancel(connect):
    proxy = await connect("binance")
    [vendor] = proxy.venue.sockets

    async def flood():
        while True:
            await vendor.send_str("x" * 2**18)
            await asyncio.sleep(0)

    flooding = asyncio.create_task(flood())
    await until(lambda: proxy.venue.handshakes[0].transport.get_write_buffer_size() > 2**16)
    await asyncio.sleep(0.3)
    for count in 2, 3, 4:
        await proxy.socket.send_json(cancel("binance", id=str(count)))
        await until(lambda count=count: len(proxy.venue.messages) == count)
    flooding.cancel()
    assert [each["method"] for each in proxy.venue.messages[1:]] == ["order.cancel"] * 3


async def test_binances_retry_after_pauses_orders_and_not_cancels(connect):
    proxy = await connect("binance")
    error = {"code": -1015, "data": {"retryAfter": int(time.time() + 3600) * 1000}}
    proxy.venue.reply_to = lambda message, _: {"id": message["id"], "status": 429, "error": error}
    await proxy.ask(order("binance"))
    await proxy.records(3)
    assert re.search(r"needs 3(59\d|600)s", refusal(await proxy.ask(order("binance", id="2"))))
    assert not refusal(await proxy.ask(cancel("binance")))


@pytest.mark.parametrize("passphrase", ['canary"1x', "canary\\x/", "canary-ä&😀", "c&ä"])
@pytest.mark.parametrize("depth", [1, 2])
async def test_passphrase_is_masked_however_json_escapes_it(connect, passphrase, depth):
    key = key_for("okx") | {"passphrase": passphrase}
    proxy = await connect("okx", log_in=False, keys=[key])

    def echo(message, _):
        login = message["args"][0]
        quoted = json.dumps(login).replace("&", "\\u0026").replace("/", "\\/")
        return {"event": "login", "code": "0", "msg": login if depth == 1 else quoted}

    proxy.venue.reply_to = echo
    echoed = (await proxy.ask(LOGINS["okx"]))["msg"]
    echoed = echoed if depth == 1 else json.loads(echoed)
    assert (echoed["passphrase"], echoed["sign"]) == ("***", "***")
