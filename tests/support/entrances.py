"""Numbered orders under `risk`, by base URL, HTTPS_PROXY and WebSocket, to a failing exchange.

A caller sends each order up to three times, each time by any entrance. Meanwhile the config
reloads, an operator halts and resumes, and the proxies are killed and restarted.
"""

import asyncio
import hashlib
import hmac
import itertools
import json
import random
import re
import signal
import ssl
import time
from collections import Counter
from contextlib import suppress
from urllib.parse import parse_qsl

import aiohttp
import trustme
from aiohttp import web

from tests.support.http import read_head, read_response, request
from tests.support.proxies import MAIN, SECRET, Process, free_port, run, upstream_at, write_config

ORDER, CLIENT_ID = "/fapi/v1/order", "newClientOrderId"
PRICE, MAX_ORDER, CALLERS, TIMEOUT = 1000, 5000, 48, 0.4
ENTRANCES = "base URL", "tunnel", "socket"
FAULTS = {"": 940, "503 before": 10, "429": 10, "dropped": 15, "502 after": 15, "stalled": 10}
_OF_A_SAFEGUARD = re.compile("halted|risk|budget|idempotency|duplicate|state store")
_GONE = OSError, EOFError, RuntimeError, TypeError, aiohttp.ClientError


class Exchange:
    def __init__(self):
        self.ledger, self.seen, self.faults = Counter(), set(), Counter()
        self.largest = self.bad_signatures = self.past_a_halt = 0
        self.halts = []  # from when the command had returned, to when resume began; in ms
        self._random, self._tasks = random.Random(1), set()

    async def handle(self, incoming):
        if incoming.path == "/fapi/v2/ticker/price":
            return web.json_response({"price": str(PRICE)})
        if "Upgrade" in incoming.headers:
            return await self._serve_socket(incoming)
        signed, _, signature = incoming.rel_url.raw_query_string.rpartition("&signature=")
        body = await incoming.text()
        status = await self._take(dict(parse_qsl(f"{signed}&{body}")), signed + body, signature)
        if status is None and incoming.transport:
            incoming.transport.abort()
        return web.Response(status=status or 500, body=b"{}")

    async def _serve_socket(self, incoming):
        async def answer(message):
            signature = (fields := message["params"]).pop("signature")
            signed = "&".join(f"{name}={value}" for name, value in sorted(fields.items()))
            if (status := await self._take(fields, signed, signature)) is None:
                return await socket.close() if self._random.random() < 0.3 else None
            with suppress(*_GONE):
                await socket.send_json({"id": message["id"], "status": status, "result": {}})
            return None

        await (socket := web.WebSocketResponse()).prepare(incoming)
        async for frame in socket:
            self._tasks.add(task := asyncio.create_task(answer(json.loads(frame.data))))
            task.add_done_callback(self._tasks.discard)
        return socket

    async def _take(self, fields, signed, signature):
        expected = hmac.new(SECRET.encode(), signed.encode(), hashlib.sha256).hexdigest()
        self.bad_signatures += signature != expected
        if "quantity" not in fields:
            return 200
        [fault], order = self._random.choices(list(FAULTS), FAULTS.values()), fields[CLIENT_ID]
        self.faults[fault] += 1
        self.seen.add(order)
        self.largest = max(self.largest, int(fields["quantity"]) * PRICE)
        self.past_a_halt += any(a < int(fields["timestamp"]) < b for a, b in self.halts[-2:])
        if fault in ("503 before", "429"):
            return int(fault[:3])
        self.ledger[order] += 1
        if fault == "stalled":
            await asyncio.sleep(TIMEOUT * 1.2)
        return {"dropped": None, "502 after": 502}.get(fault, 200)


class Caller:
    """Keeps a connection for each entrance of each proxy. A result is an outcome and a message."""

    def __init__(self, desk, session):
        self._desk, self._session, self._open, self._ids = desk, session, {}, itertools.count()

    async def call(self, port, entrance, method, fields):
        try:
            if (port, entrance) not in self._open:
                self._open[port, entrance] = await self._connect(port, entrance)
            ask = self._by_socket if entrance == "socket" else self._by_http
            return await ask(self._open[port, entrance], entrance, method, fields)
        except _GONE:
            await self._close(self._open.pop((port, entrance), None))
            return "lost", ""

    async def close(self):
        for connection in self._open.values():
            await self._close(connection)

    async def _close(self, connection):
        if isinstance(connection, tuple):
            connection[1].transport.abort()
        elif connection:
            await connection.close()

    async def _connect(self, port, entrance):
        if entrance == "socket":
            return await self._session.ws_connect(f"ws://127.0.0.1:{port}/ws-fapi/v1")
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        if entrance == "tunnel":
            writer.write(request("CONNECT", self._desk.host))
            await read_head(reader)
            await writer.start_tls(self._desk.trust, server_hostname="127.0.0.1")
        return reader, writer

    async def _by_http(self, connection, entrance, method, fields):
        (reader, writer), form = connection, "&".join(map("=".join, fields.items()))
        host = {"Host": self._desk.host} if entrance == "tunnel" else {}
        target, body = (ORDER, form) if method == "POST" else (f"{ORDER}?{form}", "")
        writer.write(request(method, target, body, host))
        answer = await read_response(reader)
        return answer.outcome, answer.json.get("message", "" if answer.status == 200 else "failed")

    async def _by_socket(self, socket, _, method, fields):
        name, number = "order.place" if method == "POST" else "order.cancel", next(self._ids)
        await socket.send_json({"id": number, "method": name, "params": fields})
        try:
            while (reply := await socket.receive_json(timeout=TIMEOUT * 1.5))["id"] != number:
                pass
        except TimeoutError:
            return "lost", ""
        why, status = reply.get("error", {}).get("msg", ""), reply["status"]
        outcome = "unknown" if status >= 500 else "not_sent" if why else "answered"
        return outcome, why or ("" if status == 200 else "failed")


class EntranceRun:
    def __init__(self, folder, orders, state, replicas=1, events_every=2000):
        self.folder, self.orders, self.state, self.every = folder, orders, state, events_every
        self.ports = [free_port() for _ in range(replicas)]
        self.budget = orders * 9 // 10 * PRICE
        self.exchange, self.random = Exchange(), random.Random(2)
        self.told, self.entrances, self.happened, self.wrongs = (
            Counter(),
            Counter(),
            Counter(),
            Counter(),
        )
        self.proxies, self._may_send, self._events = {}, asyncio.Event(), asyncio.Lock()

    async def run(self):
        authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        authority.issue_cert("127.0.0.1").configure_cert(tls)
        authority.cert_pem.write_to_path(self.folder / "ca.pem")
        await (
            runner := web.ServerRunner(
                web.Server(self.exchange.handle, access_log=None), shutdown_timeout=0.1
            )
        ).setup()
        await web.TCPSite(runner, "127.0.0.1", port := free_port(), ssl_context=tls).start()
        self.host, numbers = f"127.0.0.1:{port}", iter(range(1, self.orders + 1))
        try:
            self._configure(MAX_ORDER)
            for each in self.ports:
                await self._start(each)
            self.trust = ssl.create_default_context(cafile=self.folder / "certs/ca.pem")
            self._may_send.set()
            async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session:
                await asyncio.gather(
                    *(self._call(Caller(self, session), numbers) for _ in range(CALLERS))
                )
            assert {await proxy.stop() for proxy in self.proxies.values()} == {0}
        finally:
            for proxy in self.proxies.values():
                proxy.kill()
            await runner.cleanup()
        return self._report()

    def _configure(self, max_order):
        venue = upstream_at(f"https://{self.host}", scheme="binance", keys=[MAIN])
        venue |= {"tls": {"ca_file": "../ca.pem"}, "timeouts": {"response": f"{TIMEOUT}s"}}
        venue["idempotency"] = {"client_order_id": True}
        budget = {"max": self.budget, "per": "24h"}
        settings = {
            "state": self.state,
            "upstreams": {"venue": venue},
            "intercept": {"certs": "../certs"},
        }
        settings["risk"] = {"currency": "USDT", "max_order": max_order, "budget": budget}
        settings["audit"] = {"file": "audit.jsonl", "fields": CLIENT_ID}
        for port in self.ports:
            (folder := self.folder / str(port)).mkdir(exist_ok=True)
            write_config(folder, settings | {"listen": f"127.0.0.1:{port}"})
        for proxy in self.proxies.values():
            proxy.process.send_signal(signal.SIGHUP)

    async def _start(self, port):
        folder = self.folder / str(port)
        self.proxies[port] = Process(folder, ["serve", "--config", folder / "config.yaml"])
        await self.proxies[port].started()

    async def _call(self, caller, numbers):
        for number in numbers:
            if number % self.every == 0:
                async with self._events:
                    await self._disturb(number // self.every)
            order = {
                "symbol": "BTCUSDT",
                "quantity": "6" if number % 50 == 0 else "1",
                CLIENT_ID: f"o{number}",
            }
            for _ in range(3):
                had_left = order[CLIENT_ID] in self.exchange.ledger
                outcome, why = await self._send(caller, "POST", order)
                self.wrongs["told not_sent, though carried out"] += (
                    had_left and outcome == "not_sent"
                )
                is_done = (outcome, why) == ("answered", "") and self.random.random() > 0.05
                if is_done or "risk" in why:
                    break
                await asyncio.sleep(0.1 if "halted" in why else 0)
            if number % 10 == 0:
                _, why = await self._send(caller, "DELETE", {"origClientOrderId": f"o{number}"})
                self.wrongs["cancels refused by a safeguard"] += bool(_OF_A_SAFEGUARD.search(why))
        await caller.close()

    async def _send(self, caller, method, fields):
        await self._may_send.wait()
        entrance = self.random.choice(ENTRANCES)
        outcome, why = await caller.call(self.random.choice(self.ports), entrance, method, fields)
        self.entrances[entrance] += 1
        self.told[outcome if method == "POST" else "cancels"] += 1
        return outcome, why

    async def _disturb(self, turn):
        if turn % 12 == 2:
            self.happened["kills"] += 1
            self._may_send.clear()
            self.proxies[port := self.random.choice(self.ports)].kill()
            await self._start(port)
            self._may_send.set()
        elif turn % 24 == 3:
            self.happened["halts"] += 1
            config = "--config", self.folder / str(self.ports[0]) / "config.yaml"
            await asyncio.to_thread(run, "halt", *config)
            self.exchange.halts.append(halt := [time.time() * 1000, float("inf")])
            await asyncio.sleep(0.5)
            halt[1] = time.time() * 1000
            await asyncio.to_thread(run, "resume", *config)
        else:
            self.happened["reloads"] += 1
            self._configure(MAX_ORDER - turn % 2)

    def _report(self):
        exchange, ahead = self.exchange, set()
        for proxy in self.proxies.values():
            with proxy.log.open("rb") as log:
                sending = (line for line in log if b'"event":"sending"' in line)
                ahead |= {
                    m[1].decode()
                    for line in sending
                    if (m := re.search(rb'ClientOrderId":"(o\d+)', line))
                }
        violations = {
            "carried out twice": sum(count > 1 for count in exchange.ledger.values()),
            "seen by the upstream, without a record": len(exchange.seen - ahead),
            "over max_order": int(exchange.largest > MAX_ORDER),
            "over the budget": int(exchange.ledger.total() * PRICE > self.budget),
            "signed during a halt": exchange.past_a_halt,
            "badly signed": exchange.bad_signatures,
            "logs that fail verify": sum(
                bool(run("audit", "verify", each.log).returncode) for each in self.proxies.values()
            ),
            **self.wrongs,
        }
        return {
            "orders": self.orders,
            "requests": dict(self.entrances),
            "carried out": len(exchange.ledger),
            "told": dict(self.told),
            "events": dict(self.happened),
            "faults": {name: count for name, count in exchange.faults.items() if name},
            "violations": violations,
        }


def assert_sound(report):
    """A run that lacks an entrance, an outcome or an event has not tested it."""
    assert set(report["violations"].values()) == {0}, report
    assert set(report["requests"]) == set(ENTRANCES), report
    assert set(report["told"]) == {"answered", "unknown", "not_sent", "lost", "cancels"}, report
    assert set(report["events"]) == {"kills", "halts", "reloads"}, report
    assert report["carried out"] > report["orders"] // 10, report
