import asyncio
import json
import time
from urllib.parse import urlencode

from multidict import CIMultiDict

from proxy.audit.log import AuditLog
from proxy.audit.metrics import Metrics
from proxy.delivery.channel import HttpChannel
from proxy.delivery.registry import Registry
from proxy.errors import Error, Failure
from proxy.message.operation import Client, Operation
from proxy.message.request import FORM, Request
from proxy.message.request_class import READ
from proxy.pipeline.process import Pipeline
from proxy.pipeline.snapshot import ConfigSnapshot
from proxy.pipeline.state import State
from proxy.sockets.instruments import Instruments
from proxy.sockets.reader import socket_at
from proxy.sockets.session import Session
from proxy.transport.response import WholeResponse
from proxy.transport.websocket import GOING_AWAY, End
from tests.simulation import vendor
from tests.simulation.machine import Disk, StoreLink

CLIENT = Client("127.0.0.1")


class Replica:
    def __init__(self, world, name):
        self.world, self.name = world, name
        self.is_dead = False
        self.tasks, self.tries = set(), {}
        self.disk = world.newest_disk = Disk(world.chance, world.oracle.on_record)
        self.audit = AuditLog(world.config.audit, -1, lambda: None)
        self.store, self.registry = StoreLink(world.database), Registry()
        self.state = State(self.store, self.audit)
        self.pipeline = Pipeline(
            self._snapshot(), self.audit, Metrics(), self.state, lambda host: Channel(host, self)
        )
        self.socket = None

    async def start(self):
        await self.state.start(self.registry.hosts.values())
        return self

    def reload(self):
        self.pipeline.snapshot = self._snapshot()

    def send(self, attempt):
        self.tries[attempt.id] = attempt
        if attempt.by_socket:
            if self.socket is None or self.socket.has_ended:
                self.socket = Socket(self, f"socket-{attempt.id}")
            self.socket.send(attempt)
        else:
            self.spawn(self._serve(attempt))

    def spawn(self, work):
        self.tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self.tasks.discard)
        task.add_done_callback(self.world.note_failure)

    async def stop(self, grace):
        self.pipeline.is_stopping = True
        if self.socket:
            self.socket.close()
        if self.tasks:
            await asyncio.wait(self.tasks, timeout=grace)
        for task in self.tasks:
            task.cancel()
        if self.tasks:
            await asyncio.wait(self.tasks)
        self.pipeline.lookups.close()
        await self.state.close()
        is_logged = not await self.audit.close(10)
        for attempt in self.tries.values():
            self.world.oracle.waiting.discard(attempt)
            if not attempt.by_socket and not self.is_dead:
                assert attempt.told, "a caller got no result"
                assert self.world.oracle.recorded[attempt.id] == 1 or not is_logged, "no record"

    def crash(self):
        self.is_dead = self.disk.is_lost = self.store.is_cut = True
        for attempt in self.tries.values():
            if attempt.told is None:
                self.world.oracle.on_end(attempt, attempt.began)

    def arrive(self, attempt, parameters, signed_ms, announced_as):
        world, fate = self.world, vendor.draw_fate(self.world.chance)
        world.note(f"{attempt.id} arrives: {fate}")
        now_ms = time.time_ns() // 10**6
        world.hold(
            world.oracle.on_arrival,
            attempt,
            parameters,
            signed_ms,
            now_ms,
            announced_as,
            fate.is_carried_out,
        )
        if fate.status == 429:
            world.oracle.paused_until = world.oracle.clock() + 2
        return fate

    def tell(self, attempt, outcome, error, text):
        if not self.is_dead:
            self.world.note(f"{attempt.id} is told {outcome} {error or ''}")
            self.world.hold(self.world.oracle.on_text, text)
            self.world.hold(self.world.oracle.on_told, attempt, outcome, error)
            self.world.oracle.on_end(attempt, self.world.oracle.clock())

    def _snapshot(self):
        self.state.halts.upstreams = list(self.world.config.upstreams)
        return ConfigSnapshot(self.world.config, self.registry.configure(self.world.config))

    async def _serve(self, attempt):
        context = self.pipeline.new_context(attempt.id, Caller(self, attempt))
        with self.pipeline.recording(context):
            context.set_route(route := context.snapshot.routes["venue", None])
            form = urlencode(attempt.parameters).encode()
            query, body = (None, form) if attempt.method == "POST" else (form, b"")
            label, default = (
                self.world.chance.choice([FORM, None]),
                route.settings.scheme.default_type,
            )
            request = context.take_content(
                Request(
                    attempt.method,
                    attempt.path.encode(),
                    query,
                    body,
                    label,
                    attempt.id,
                    [],
                    CIMultiDict(),
                    default,
                )
            )
            methods = frozenset([attempt.method])
            request_class = route.classifier.classify(methods, request)
            operation = Operation(CLIENT, "local", "venue", request, methods, request_class)
            await self.pipeline.process(operation, context)


class Caller:
    """The responder of a request by HTTP."""

    caller_left = caller_may_have_left = False

    def __init__(self, replica, attempt):
        self._tell = lambda *what: replica.tell(attempt, *what)

    async def relay(self, context, response):
        context.stored_response = response.start
        self._tell(context.progress.outcome, None, response.start.decode())

    def replay(self, context, stored_response):
        self._tell(context.progress.outcome, "(replayed)", stored_response.decode())

    def refuse(self, context, failure):
        assert failure.error is not Error.INTERNAL_ERROR
        self._tell(context.progress.outcome, failure.error.slug, context.explain(failure))

    def let_others_pass(self):
        pass

    def note_delivery(self, record):
        pass


class Channel(HttpChannel):
    """It signs as the real one does, and hands the bytes to the vendor."""

    is_usable = True

    def __init__(self, host, replica):
        super().__init__(host)
        self._replica = replica

    async def acquire(self, is_cancel):
        chance = self._replica.world.chance
        await asyncio.sleep(chance.choices([0, 0.01, 0.5, 2], [85, 9, 4, 2])[0])
        if self._replica.is_dead or chance.random() < 0.02:
            raise Failure(Error.UPSTREAM_UNREACHABLE, "venue is unreachable")

    def release(self):
        pass

    async def send(self):
        replica, (_, head, body) = self._replica, self._signed
        start, *lines = head.decode().strip().split("\r\n")
        target, headers = start.split()[1], dict(line.split(": ") for line in lines)
        if "/ticker/price" in target:
            replica.world.hold(replica.world.oracle.on_text, head.decode())
            is_down = replica.world.oracle.clock() < replica.world.no_prices_until
            price = 0 if is_down else vendor.PRICES[target.partition("=")[2]]
            return WholeResponse(200, b'{"price":"%d"}' % price)
        if not replica.is_dead:
            attempt = replica.tries[headers["X-REQUEST-ID"]]
            signed_ms, parameters = replica.world.hold(vendor.read_request, target, body.decode())
            fate = replica.arrive(attempt, parameters, signed_ms, attempt.id)
            await asyncio.sleep(fate.delay)
            if fate.status:
                return WholeResponse(fate.status, b"{}", {"Retry-After": "1"})
        raise Failure(Error.UPSTREAM_BROKEN, "venue hung up")


class Wire:
    """One connection of a WebSocket, as the session's reader and transport."""

    def __init__(self, on_text):
        self._on_text, self._queue = on_text, asyncio.Queue()
        self.readany, self.hang_up = self._queue.get, lambda: self._queue.put_nowait(b"")
        self.end = End(self, self, lambda: asyncio.sleep(0), masks=False)

    def put(self, document):
        text = json.dumps(document).encode()
        size = bytes([len(text)]) if len(text) < 126 else b"\x7e" + len(text).to_bytes(2)
        self._queue.put_nowait(b"\x81" + size + text)

    def write(self, frame):
        if frame[0] == 0x81:
            self._on_text(frame[2 if frame[1] < 126 else 4 :].decode())
        else:
            self.hang_up()

    def is_closing(self):
        return False


class Socket:
    def __init__(self, replica, name):
        self._replica, self._name = replica, name
        self._bot, self._vendor = Wire(self._to_bot), Wire(self._to_vendor)
        self._closing = asyncio.get_running_loop().create_future()
        self.has_ended = False
        replica.spawn(self._run())

    def send(self, attempt):
        name = "order.place" if attempt.method == "POST" else "order.cancel"
        self._bot.put({"id": attempt.id, "method": name, "params": attempt.parameters})

    def close(self):
        if not self._closing.done():
            self._closing.set_result(GOING_AWAY)

    def drop(self):
        self.has_ended = True
        self._vendor.hang_up()

    async def _run(self):
        settings = self._replica.world.config.upstreams["venue"]
        request = Request("GET", b"/ws-fapi/v1", None, b"", None, self._name, [], CIMultiDict())
        handshake = Operation(CLIENT, "local", "venue", request, frozenset(["GET"]), READ)
        scheme, socket = settings.scheme.websocket, socket_at(settings, handshake.path)
        ends = self._bot.end, self._vendor.end
        try:
            await Session(
                self._replica.pipeline, handshake, scheme, socket, ends, Instruments()
            ).run(self._closing)
        finally:
            self.has_ended = True
            oracle = self._replica.world.oracle
            for attempt in self._replica.tries.values():
                if attempt.by_socket and attempt.told is None:
                    oracle.on_end(attempt, attempt.began)

    def _to_vendor(self, text):
        replica = self._replica
        if not replica.is_dead:
            message_id, signed_ms, parameters = replica.world.hold(vendor.read_message, text)
            attempt = replica.tries[message_id]
            fate = replica.arrive(attempt, parameters, signed_ms, self._name)
            reply = {"id": message_id, "status": fate.status, "result": {"apiKey": vendor.API_KEY}}
            if fate.status:
                asyncio.get_running_loop().call_later(fate.delay, self._vendor.put, reply)
            else:
                replica.world.oracle.on_end(attempt, replica.world.oracle.clock())

    def _to_bot(self, text):
        reply = json.loads(text)
        why = reply.get("error", {}).get("msg", "")
        outcome = "unknown" if reply["status"] >= 500 else "not_sent" if why else "answered"
        is_safeguard = any(
            word in why for word in ("halted", "risk", "guard", "store", "idempotency")
        )
        error = "(a safeguard, by socket)" if is_safeguard else "(by socket)"
        self._replica.tell(self._replica.tries[reply["id"]], outcome, why and error, text)
