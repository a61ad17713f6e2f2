import asyncio
import json
import random
import tempfile
from collections import deque
from contextlib import suppress
from functools import cache
from pathlib import Path

from proxy.cli.halt import _await_reports, _confirms
from proxy.state.store import Act, Halt, Unavailable
from tests.simulation import vendor
from tests.simulation.machine import Database, StoreLink, simulated_machine
from tests.simulation.oracle import Oracle, Try
from tests.simulation.replica import Replica
from tests.support.proxies import load_config

STEPS = 400
ORDER, BATCH = "/fapi/v1/order", "/fapi/v1/batchOrders"
ID = "newClientOrderId"


class Broken(AssertionError):
    pass


@cache
def config_with(keep, per, by_fields, quantity, max_order, budget):
    ids = {"fields": [ID, f"batchOrders[*].{ID}"]} if by_fields else {"client_order_id": True}
    venue = {
        "url": "https://venue.invalid",
        "scheme": "binance",
        "keys": [{"api_key": vendor.API_KEY, "api_secret": vendor.SECRET}],
        "rate_limit": {"rate": "20/s", "burst": 5, "max_wait": "200ms"},
        "timeouts": {"response": "5s"},
        "idempotency": ids | {"keep": f"{keep}s", "required": "* /fapi/v1/*"},
        "when_halted": f"POST {ORDER}" if per == 5 else [],
        "guards": [
            {"name": "one", "match": f"* {ORDER}/**", "fields": {"quantity": {"max": quantity}}},
            {
                "name": "batch",
                "match": f"POST {BATCH}",
                "fields": {"batchOrders[*].quantity": {"max": quantity}},
            },
        ],
    }
    risk = {"currency": "USDT", "assets": ["BTC", "ETH"], "max_order": max_order}
    risk |= {"budget": {"max": budget, "per": f"{per}s"}} if budget else {}
    with tempfile.TemporaryDirectory() as folder:
        return load_config(
            Path(folder), {"state": "s", "risk": risk, "upstreams": {"venue": venue}}
        )


class World:
    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.steps = deque(maxlen=60)
        self.failure = None
        self.no_prices_until = 0.0
        self._shape = chance.choice([1, 86400]), chance.choice([5, 20]), chance.random() < 0.5
        self._sent, self._stopping, self._leaving, self._operator = [], [], [], None
        self._has_restarted = False

    async def run(self):
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(lambda _, what: self._fail(what.get("exception") or what))
        self.oracle = Oracle(loop.time, *self._shape[:2])
        self.database, self.replicas = Database(self.chance), []
        await self.reload()
        self.replicas = [await Replica(self, name).start() for name in "ab"]
        # With a short `keep`, only a living store can tell that a request is still under way.
        outage = 0 if self.oracle.keep == 1 else 1.5
        actions = {
            self.order: 40, self.batch: 8, self.duplicate: 25, self.cancel: 10, self.read: 5,
            self.loop_and_read: 0.6, self.reload: 4, self.halt_or_resume: 1.5, self.idle: 1,
            self.block_log: 0.6, self.fill_disk: 0.4, self.fail_store: outage, self.lose_store: 0.3,
            self.lose_prices: 0.05, self.drop_socket: 0.3, self.restart: 0.6,
        }  # fmt: skip
        for action in self.chance.choices(list(actions), actions.values(), k=STEPS):
            self.note(action.__name__)
            await action()
            await asyncio.sleep(self.chance.choice([0, 0, 0.001, 0.03, 0.1, 0.4]))
            if self.failure:
                break
        await asyncio.gather(*self._stopping, *(each.stop(30) for each in self.replicas))
        if self._operator:
            await self._operator
        self.database.close()

    def note(self, text):
        if not self.failure:
            self.steps.append(f"{self.oracle.clock() - 1000:9.3f} {text}")

    def hold(self, rule, *arguments):
        """The pipeline catches every exception, so a broken promise is kept here."""
        try:
            return rule(*arguments)
        except AssertionError as error:
            self._fail(error)
            raise

    def note_failure(self, task):
        if not task.cancelled() and task.exception():
            self._fail(task.exception())

    def _fail(self, error):
        self.failure = self.failure or error

    # Bots.

    async def order(self):
        self._send("POST", ORDER, self._new_order(), is_new=True)

    async def batch(self):
        items = [self._new_order(index) for index in range(self.chance.randint(1, 3))]
        self._send("POST", BATCH, {"batchOrders": json.dumps(items)}, is_new=True)

    async def duplicate(self):
        if not self._sent:
            return
        original = self.chance.choice(self._sent[-self.chance.choice([1, 5, 30]) :])
        if self.chance.random() < 0.8:
            self._send("POST", original.path, original.parameters)
        elif self.chance.random() < 0.5:
            self._send("POST", ORDER, self.chance.choice(original.orders))
        else:
            self._send("POST", BATCH, {"batchOrders": json.dumps(original.orders[::-1])})

    async def cancel(self):
        self._send("DELETE", ORDER, {"symbol": "BTCUSDT", ID: f"o{len(self._sent) - 1}-0"})

    async def read(self, replica=None):
        self._send("GET", ORDER, {"symbol": "BTCUSDT"}, replica)

    async def loop_and_read(self):
        """A bot that keeps sending what is refused, and then wants out."""
        await asyncio.sleep(8)
        replica = self.chance.choice(self.replicas)
        for _ in range(20):
            self._send("POST", ORDER, self._new_order() | {"quantity": "99"}, replica, is_new=True)
            await asyncio.sleep(0.002)
        await self.read(replica)

    async def idle(self):
        await asyncio.sleep(self.chance.choice([2, 2, 6]))

    def _new_order(self, index=0):
        chance = self.chance
        symbol = chance.choices(list(vendor.PRICES), [10, 10, 1])[0]
        order = {
            "symbol": symbol,
            "quantity": str(chance.randint(1, 6)),
            ID: f"o{len(self._sent)}-{index}",
        }
        order |= chance.choice([{}, {"price": "1"}, {"price": "1200"}])
        return order | ({"reduceOnly": "true"} if chance.random() < 0.15 else {})

    def _send(self, method, path, parameters, replica=None, is_new=False):
        by_socket = (
            method != "GET" and path == ORDER and not replica and self.chance.random() < 0.25
        )
        replica = replica or self.chance.choice(self.replicas)
        self.oracle.seen["operations"] += 1
        name = f"r{self.oracle.seen['operations']}"
        attempt = Try(name, method, path, parameters, replica, self.oracle.clock(), by_socket)
        self.note(f"{name} to {replica.name}{' by socket' * by_socket}: {method} {parameters}")
        self._sent += [attempt] * is_new
        self.oracle.waiting.add(attempt)
        replica.send(attempt)

    # Operators.

    async def reload(self):
        options = {"quantity": [3, 50], "max_order": [2500, 10000], "budget": [0, 6000, 40000]}
        limits = {name: self.chance.choice(values) for name, values in options.items()}
        self.config = config_with(*self._shape, *limits.values())
        self.oracle.limits = limits | {"when_halted": ORDER if self.oracle.per == 5 else None}
        self.note(limits)
        for replica in [*self.replicas, *self._leaving]:
            replica.reload()

    async def halt_or_resume(self):
        if self._operator is None or self._operator.done():
            self._operator = asyncio.create_task(self._operate())

    async def _operate(self):
        store, act = StoreLink(self.database), Act("", {})
        wanted = Halt("drill", is_reduce_only=self.chance.random() < 0.4)
        was_halted, self.oracle.halt = self.database.apply("poll", None).halts, None
        with suppress(Unavailable):
            await store.set_halt("", None if was_halted else wanted, act)
            if not was_halted:
                self._has_restarted = False
                reports = await _await_reports(store, "", wanted)
                if not self._has_restarted and sum(
                    _confirms(each, "", wanted) for each in reports
                ) >= 2 + len(self._leaving):
                    self.oracle.halt = "reduce-only" if wanted.is_reduce_only else "full"
                    self.oracle.seen["halts confirmed"] += 1
                    self.note(f"halted: {wanted}")

    async def restart(self):
        """By a crash or by a signal. Its callers go on for a moment after the signal."""
        index, self._has_restarted = self.chance.randrange(2), True
        old = self.replicas[index]
        if self.chance.random() < 0.5:
            self.note(f"{old.name} crashes")
            old.crash()
        else:
            old.pipeline.is_stopping = True
            for _ in range(3):
                await self.duplicate()
            await asyncio.sleep(0)
        self._leaving.append(old)
        self._stopping.append(stop := asyncio.create_task(old.stop(self.chance.choice([0.1, 25]))))
        stop.add_done_callback(lambda _: self._leaving.remove(old))
        if not self.database.apply("poll", None).halts:  # the store was lost a moment ago
            self.oracle.halt = None
        self.replicas[index] = await Replica(self, f"{old.name}'").start()

    # Faults.

    async def block_log(self):
        self.chance.choice(self.replicas).disk.blocked_until = self._in(0.3, 1.2, 3)

    async def fill_disk(self):
        self.chance.choice(self.replicas).disk.full_until = self._in(0.1, 1)

    async def fail_store(self):
        self.database.down_until = self._in(0.1, 0.8, 4)

    async def lose_store(self):
        self.database.empty()
        self.oracle.store_lost_at = self.oracle.clock()
        if self._has_restarted:  # then no proxy may know of the halt
            self.oracle.halt = None

    async def lose_prices(self):
        self.no_prices_until = self._in(5, 70)

    async def drop_socket(self):
        if socket := self.chance.choice(self.replicas).socket:
            socket.drop()

    def _in(self, *seconds):
        return self.oracle.clock() + self.chance.choice(seconds)


def simulate(seed):
    """What happened, counted. Raises `Broken` with the seed and the last steps."""
    world = World(seed)
    random.seed(seed)  # for the proxy's backoff
    with simulated_machine(lambda: world.newest_disk) as runner:
        try:
            runner.run(world.run())
        except AssertionError as error:
            world.failure = world.failure or error
    if world.failure:
        cause = world.failure if isinstance(world.failure, BaseException) else None
        raise Broken("\n".join([f"seed {seed}: {world.failure!r}", *world.steps])) from cause
    return world.oracle.seen
