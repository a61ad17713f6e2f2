"""Runs the named benchmarks, or all. Needs Linux, two cores, nginx, njs, Caddy, wrk and Redis."""

import asyncio
import inspect
import shutil
import sys

from bench import entrances, neighbours, orders, targets
from bench.compare import compare
from bench.round_trip import round_trip

ALL = [round_trip, compare, targets.connections, targets.warm, targets.soak, targets.slow_reader]
ALL += [targets.bodies, targets.verify, targets.start, neighbours.stall, neighbours.buffers]
ALL += [orders.state, orders.keys, orders.faults, orders.resends]
ALL += [entrances.risk, entrances.tunnel, entrances.sockets, orders.all_entrances]
BY_NAME = {benchmark.__name__: benchmark for benchmark in ALL}

if not set(sys.argv[1:]) <= set(BY_NAME):
    sys.exit(f"choose from: {' '.join(BY_NAME)}")
if not all(map(shutil.which, ("nginx", "caddy", "wrk", "redis-server"))):
    sys.exit("first: apt-get install nginx libnginx-mod-http-js caddy wrk redis-server")
for name in sys.argv[1:] or BY_NAME:
    print(f"\n# {name}", flush=True)
    if inspect.iscoroutine(result := BY_NAME[name]()):
        asyncio.run(result)
