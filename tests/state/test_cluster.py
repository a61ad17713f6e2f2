"""A Redis Cluster that loses the node which the URL names."""

import signal

import pytest
from redis import Redis as Client

from tests.support.http import until
from tests.support.programs import Redis
from tests.support.proxies import FILL, free_port


def cluster_info(node):
    with Client.from_url(node.url) as client:
        return client.cluster("info")


@pytest.fixture
async def nodes(tmp_path, stack):
    """A primary that holds every slot, and its replica."""
    primary, replica = nodes = Redis(tmp_path), Redis(tmp_path)
    buses = free_port(), free_port()
    for node, bus in zip(nodes, buses, strict=True):
        options = f"--cluster-enabled yes --cluster-port {bus} --cluster-config-file {bus}.conf"
        options += " --repl-diskless-sync-delay 0 --repl-ping-replica-period 1"
        stack.callback((await node.start(*options.split())).stop)
    primary.ask("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
    primary.ask("CLUSTER", "MEET", "127.0.0.1", replica.port, buses[1])
    primary_id = primary.ask("CLUSTER", "MYID")
    await until(lambda: primary_id in replica.ask("CLUSTER", "NODES"))
    replica.ask("CLUSTER", "REPLICATE", primary_id)
    await until(lambda: replica.ask("INFO").get("master_link_status") == "up")
    await until(lambda: b"slave" in primary.ask("CLUSTER", "NODES"))
    await until(lambda: all(cluster_info(node)["cluster_state"] == "ok" for node in nodes))
    return nodes


def order(proxy, key):
    return proxy.call("POST", FILL, b"{}", {"Idempotency-Key": key})


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP], ids=["dies", "hangs"])
@pytest.mark.parametrize("has_noticed", [False, True], ids=["at once", "after an outage"])
async def test_replica_takes_over(start, upstream, nodes, has_noticed, how):
    primary, replica = nodes
    proxy = await start({"state": primary.url}, idempotency={"required": f"POST {FILL}"})
    assert (await order(proxy, "before")).status == 200
    written = primary.ask("INFO")["master_repl_offset"]
    await until(lambda: replica.ask("INFO")["master_repl_offset"] >= written)

    primary.process.send_signal(how)
    if has_noticed:
        for key in "ab":
            assert (await order(proxy, key)).json["error"] == "state_unavailable"
    replica.ask("CLUSTER", "FAILOVER", "TAKEOVER")

    async def is_trading():
        return (await order(proxy, "after")).status == 200

    await until(is_trading, 30)
    await order(proxy, "before")
    assert len(upstream.requests) == 2
