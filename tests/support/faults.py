"""Numbered fills through real processes, to an upstream that fails in every way it can.

Half of the fills pass an nginx that gives up early. Meanwhile the config reloads, at times
forbidding all orders, and the proxies are killed and restarted.
"""

import asyncio
import json
import random
import signal
from collections import Counter
from email.utils import formatdate

from proxy.sandbox.auth import Authority
from tests.support.http import Upstream, coded, read_head, response, until
from tests.support.programs import nginx_before
from tests.support.proxies import FILL, Process, free_port, run, upstream_at, write_config

TIMEOUT = 0.3
CALLERS = 48
RESENDS = 4


def _key(number):
    return {"name": f"k{number}", "api_key": f"key-{number}", "api_secret": f"secret-{number}"}


class Faulty(Upstream):
    def __init__(self, seed):
        super().__init__()
        self.random = random.Random(seed)
        self.authority = Authority({})
        self.ledger = Counter()
        self.seen = set()
        self.faults = Counter()
        self.default = self._answer

    def _strikes(self, fault, chance):
        struck = self.random.random() < chance
        self.faults[fault] += struck
        return struck

    async def read_request(self, reader, writer):
        if self._strikes("dropped while idle", 0.02):
            raise ConnectionResetError
        message = await read_head(reader)
        if self._strikes("dropped before reading", 0.02):
            writer.transport.abort()
            raise ConnectionResetError
        message.body = await reader.readexactly(int(message.header("content-length")))
        return message

    async def _answer(self, request, writer):
        self.requests.clear()
        self.seen.add(request.json["order_hash"])
        authority = self.authority
        if self._strikes("clock jumped", 0.005):
            authority.clock_offset = self.random.choice([-3600, -600, 0, 600, 3600])
        date = {"Date": formatdate(authority.now(), usegmt=True)}
        if code := authority.objection(request.method, request.target, request, request.body):
            self.faults[f"refused with {code}"] += 1
            return coded(code, self.random.choice([200, 400, 401]), date)
        if self._strikes("503 before the fill", 0.02):
            return response(503, b"", date)
        if self._strikes("stalled before the fill", 0.015):
            await asyncio.sleep(TIMEOUT * 1.5)
        self.ledger[request.json["order_hash"]] += 1
        if self._strikes("dropped after the fill", 0.02):
            return writer.transport.abort()
        if self._strikes("stalled after the fill", 0.015):
            await asyncio.sleep(TIMEOUT * 1.5)
        if self._strikes("cut the answer short", 0.02):
            writer.write(response(headers=date)[:-3])
            return writer.close()
        return response(502 if self._strikes("502 after the fill", 0.02) else 200, headers=date)


class Replica:
    """One proxy, which comes back on the same port."""

    def __init__(self, folder, to_file):
        folder.mkdir()
        self.folder, self.port = folder, free_port()
        self.log = folder / ("audit.jsonl" if to_file else "stdout")
        self.audit = {"file": "audit.jsonl" if to_file else "", "fields": ["order_hash"]}
        self.is_up = asyncio.Event()

    def configure(self, settings):
        write_config(
            self.folder, settings | {"listen": f"127.0.0.1:{self.port}", "audit": self.audit}
        )
        if self.is_up.is_set():
            self.proxy.process.send_signal(signal.SIGHUP)

    async def start(self):
        self.proxy = Process(self.folder, ["serve", "--config", self.folder / "config.yaml"])
        await self.proxy.started()
        self.is_up.set()

    async def crash(self):
        self.is_up.clear()
        self.proxy.kill()
        await self.start()

    async def fill(self, order, prefix):
        """The outcome as the caller learns it; "down" or "lost" where no proxy tells it."""
        await self.is_up.wait()
        body = json.dumps({"order_hash": order, "fill_quantity": "0.1"})
        try:
            answer = await self.proxy.call("POST", prefix + FILL, body, {"Idempotency-Key": order})
        except ConnectionRefusedError:
            return "down", False
        except (asyncio.IncompleteReadError, ConnectionError):
            return "lost", False
        return answer.outcome, answer.status == 200 and answer.json["code"] == 0

    def records(self):
        lines = (line for line in self.log.read_bytes().splitlines() if line.endswith(b'"}'))
        return [json.loads(line[line.rindex(b'{"v":') :]) for line in lines]


class FaultRun:
    """With `state`, callers resend after every failure, and a budget covers four fills in five."""

    def __init__(self, folder, fills, *, to_file=True, state=None, replicas=1, events_every=200):
        self.folder, self.fills, self.state, self.events_every = folder, fills, state, events_every
        self.replicas = [Replica(folder / f"replica-{n}", to_file) for n in range(replicas)]
        self.budget = fills * 4 // 5 // 2  # in fills, for each of the two upstreams
        self.told, self.happened, self.misled = {}, Counter(), 0

    async def run(self):
        """What happened, and a count for each way in which a promise could be broken."""
        self.upstream = await Faulty(seed=1).start()
        self.gateway = await nginx_before(self.folder, self.upstream.port, f"{TIMEOUT * 500:.0f}ms")
        try:
            self._configure(0)
            await asyncio.gather(*(replica.start() for replica in self.replicas))
            numbers = iter(range(1, self.fills + 1))
            await asyncio.gather(*(self._call(numbers) for _ in range(CALLERS)))
            assert [await replica.proxy.stop() for replica in self.replicas] == [0] * len(
                self.replicas
            )
        finally:
            for replica in self.replicas:
                replica.proxy.kill()
            self.gateway.stop()
            await self.upstream.stop()
        return self._report()

    def _configure(self, generation, **more):
        """The first key expires, and the config gains a new standby."""
        keys = [_key(generation + step) for step in range(3)]
        self.upstream.authority.secrets |= {key["api_key"]: key["api_secret"] for key in keys}
        self.upstream.authority.expired.add(keys[0]["api_key"])
        more |= {"keys": keys, "timeouts": {"response": f"{TIMEOUT}s"}}
        more["max_connections"] = CALLERS // 3 + generation % 2
        if self.state:
            budget = {"sum": "fill_quantity", "max": self.budget / 10, "per": "24h"}
            more |= {
                "idempotency": {},
                "guards": [{"name": "g", "match": "POST /**", "budget": budget}],
            }
        upstreams = {
            "direct": upstream_at(self.upstream.url, **more),
            "gateway": upstream_at(self.gateway.url, prefix="/gateway", **more),
        }
        for replica in self.replicas:
            replica.configure({"upstreams": upstreams, "state": self.state or ""})

    async def _call(self, numbers):
        for number in numbers:
            if number % self.events_every == 0:
                await self._disturb(number // self.events_every)
            told = self.told[order := f"fill-{number}"] = []
            for attempt in range(1 + RESENDS if self.state else 1):
                replica = self.replicas[(number // 2 + attempt) % len(self.replicas)]
                had_left = order in self.upstream.ledger
                outcome, is_done = await replica.fill(order, "/gateway" * (number % 2))
                self.misled += outcome == "not_sent" and had_left
                told.append(outcome)
                if is_done:
                    break

    async def _disturb(self, generation):
        if generation % 5 == 1:
            self.happened["spells of refused connections"] += 1
            self.upstream._server.close()
            self.upstream.close_connections()
            await asyncio.sleep(0.03)
            await self.upstream.start(port=self.upstream.port)
        elif generation % 5 == 2 and (replica := self.replicas[0]).is_up.is_set():
            self.happened["reloads that forbid orders"] += 1
            reloads = replica.proxy.errors.count("reloaded")
            self._configure(generation - 1, allow=[])
            await until(
                lambda: (
                    replica.proxy.errors.count("reloaded") != reloads or not replica.is_up.is_set()
                )
            )
        elif (
            generation % 20 == 4
            and (replica := self.replicas[generation // 20 % len(self.replicas)]).is_up.is_set()
        ):
            self.happened["kills"] += 1
            await replica.crash()
        self.happened["key rotations"] += 1
        self._configure(generation)

    def _report(self):
        ledger, told = self.upstream.ledger, self.told
        records = [record for replica in self.replicas for record in replica.records()]
        ahead = {r["fields"]["order_hash"] for r in records if r["event"] == "sending"}
        ends = [r for r in records if r["event"] == "request" and "fields" in r]
        summaries = [run("audit", "summary", "--json", each.log) for each in self.replicas]
        listed = {
            one["fields"]["order_hash"]
            for summary in summaries
            for one in json.loads(summary.stdout)["not_known"]
        }
        in_doubt = {order for order in self.upstream.seen if told[order][-1] in ("unknown", "lost")}
        spent = Counter(int(order[5:]) % 2 for order in ledger.elements())
        violations = {
            "carried out twice": sum(count > 1 for count in ledger.values()),
            "told not_sent, though carried out": self.misled
            + sum(set(told[one]) <= {"not_sent", "down"} for one in ledger),
            "seen by the upstream, without a record": len(self.upstream.seen - ahead),
            "logs that fail verify or summary": sum(
                bool(run("audit", "verify", each.log).returncode or summary.returncode)
                for each, summary in zip(self.replicas, summaries, strict=True)
            ),
        }
        if self.state:
            violations["budgets passed"] = sum(count > self.budget for count in spent.values())
        else:
            violations["in doubt, and not listed"] = len(in_doubt - listed)
            violations["recorded otherwise than told"] = sum(
                told[record["fields"]["order_hash"]] not in ([record["outcome"]], ["lost"])
                for record in ends
            )
        return {
            "fills": len(told),
            "requests": sum(map(len, told.values())),
            "carried out": len(ledger),
            "told": dict(Counter(outcome for each in told.values() for outcome in each)),
            "recorded": dict(Counter(record["outcome"] for record in ends)),
            "errors": dict(Counter(record["error"] for record in ends if "error" in record)),
            "replays": sum("replay_of" in record for record in ends),
            "gateway timeouts": sum(r["status"] == 504 and "error" not in r for r in ends),
            "events": dict(self.happened),
            "faults": dict(+self.upstream.faults),
            "violations": violations,
        }


def assert_sound(report):
    """A run that lacks an outcome has not tested it."""
    assert set(report["violations"].values()) == {0}, report
    assert set(report["recorded"]) == {"answered", "unknown", "cut_short", "not_sent"}, report
    assert report["events"]["kills"] and report["gateway timeouts"], report
