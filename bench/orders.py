"""What idempotency keys and budgets cost, and whether the promises hold under faults."""

import tempfile
from pathlib import Path
from statistics import median

from bench import rig
from tests.support import entrances
from tests.support.faults import FaultRun, assert_sound
from tests.support.programs import Redis

WITH_STATE = rig.configured({"state": "state.db"}, idempotency={}, guards=[rig.GUARD])
FILLS = 100_000
ORDERS = {"SQLite": 850_000, "two replicas with Redis": 150_000}


def state():
    builds = {"without": rig.configured(), "with": WITH_STATE}
    without, with_state = rig.in_turns(builds, keys=True).values()
    more = rig.typical(with_state).added_p50 - rig.typical(without).added_p50
    ratio = rig.against(with_state, without)
    print(f"a key and a budget on SQLite: {more:.2f} ms more, and {ratio:.2f} of the rate")


def keys():
    with rig.plain_upstream() as upstream, rig.started(WITH_STATE, upstream.port) as proxy:
        done = 0
        for mark in 100_000, 1_000_000:
            while done < mark:
                run = rig.wrk(proxy, 32, 3, keys=True)
                assert not run["errors"]
                done += run["requests"]
            runs = [rig.wrk(proxy, 1, 1, keys=True) for _ in range(5)]
            p50, p99 = (median(run[share] for run in runs) / 1000 for share in ("p50", "p99"))
            print(
                f"{done:,} keys: median {p50:.2f} ms, 99th {p99:.2f} ms, {proxy.megabytes():.1f} MB"
            )


async def _fault_run(title, **options):
    with tempfile.TemporaryDirectory() as folder:
        if options.get("state") == "sqlite":
            options["state"] = f"{folder}/state.db"
        report = await FaultRun(Path(folder), FILLS, **options).run()
    print(
        f"## {title}", *(f"{name}: {value}" for name, value in report.items()), sep="\n", flush=True
    )
    assert_sound(report)


async def faults():
    await _fault_run("standard output", to_file=False)
    await _fault_run("a file")


async def resends():
    await _fault_run("SQLite", state="sqlite")
    with tempfile.TemporaryDirectory() as folder:
        redis = await Redis(Path(folder)).start()
        try:
            await _fault_run("two replicas with Redis", state=redis.url, replicas=2)
        finally:
            redis.stop()


async def all_entrances():
    for title, orders in ORDERS.items():
        with tempfile.TemporaryDirectory() as name:
            redis = await Redis(Path(name)).start()
            place = (f"{name}/state.db", 1) if title == "SQLite" else (redis.url, 2)
            try:
                report = await entrances.EntranceRun(Path(name), orders, *place).run()
            finally:
                redis.stop()
        print(f"## {title}", *(f"{k}: {v}" for k, v in report.items()), sep="\n", flush=True)
        entrances.assert_sound(report)
