"""Runs scripts on a Redis, or on a cluster of them. A script may be run twice."""

import asyncio
import random
from collections.abc import Coroutine, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from proxy.config.secret import Secret
from proxy.state.store import Unavailable

T = TypeVar("T")

TIMEOUT = 2.0


class RedisLink:
    def __init__(self, url: Secret) -> None:
        self._url = url
        self._nodes: list[tuple[str, int]] | None = None  # of a cluster; None until it is known
        self._client = self._connect()
        self._tasks: set[asyncio.Task[Any]] = set()

    async def run(self, script: str, keys: Sequence[str], arguments: Sequence[object]) -> Any:
        from redis.exceptions import RedisClusterException, RedisError

        for tries_left in 1, 0:
            client = self._client
            try:
                async with asyncio.timeout(TIMEOUT):
                    if self._nodes is None:
                        client = await self._discover(client)
                    return await client.eval(script, len(keys), *keys, *arguments)
            except (RedisError, RedisClusterException, OSError) as error:
                # After a failover the old primary still answers, and only a new connection
                # reaches the new one.
                if self._client is client:
                    self._nodes = self._nodes and (_nodes_of(client) or self._nodes)
                    self._client = self._connect()
                    self.in_background(_close(client))
                if not tries_left or isinstance(error, TimeoutError):
                    raise Unavailable(type(error).__name__) from None
        return None

    def in_background(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def close(self) -> None:
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=TIMEOUT / 4)
        for task in self._tasks:
            task.cancel()
        await _close(self._client)

    async def _discover(self, client: Any) -> Any:
        """Learns whether this is a cluster, and its other nodes in case the URL's node dies."""
        from redis.exceptions import ResponseError

        try:
            slots = await client.execute_command("CLUSTER", "SLOTS")
        except ResponseError:
            slots = []
        if self._nodes is None:
            places = {(node[0].decode(), node[1]) for each in slots for node in each[2:]}
            self._nodes = sorted(places)
            if self._nodes:
                self._client = self._connect()
                self.in_background(_close(client, after=TIMEOUT))
        return self._client

    def _connect(self) -> Any:
        from redis.asyncio import Redis, RedisCluster
        from redis.asyncio.cluster import ClusterNode
        from redis.asyncio.retry import Retry
        from redis.backoff import NoBackoff

        url = self._url.reveal()
        options: dict[str, Any] = {"protocol": 2, "max_connections": 2**16}
        if not self._nodes:
            return Redis.from_url(url, retry=Retry(NoBackoff(), 0), **options)
        cluster: Any = RedisCluster
        nodes = [ClusterNode(host, port) for host, port in self._nodes if host]
        random.shuffle(nodes)  # a node that hangs uses up a whole try, so it must not stay first
        return cluster.from_url(
            url,
            retry=Retry(NoBackoff(), 2),  # its redirects count as tries
            startup_nodes=nodes,
            socket_connect_timeout=TIMEOUT / 4,
            require_full_coverage=False,
            **options,
        )


def _nodes_of(cluster: Any) -> list[tuple[str, int]]:
    return [(node.host, node.port) for node in cluster.get_nodes()]


async def _close(client: Any, after: float = 0.0) -> None:
    await asyncio.sleep(after)
    with suppress(Exception):
        async with asyncio.timeout(TIMEOUT):
            await client.aclose()
