import asyncio

import pytest

from proxy.worker import group_commit


@pytest.mark.parametrize(("arrivals", "handed_over"), [(0, 1), (10, 11), (1000, 128)])
async def test_batch_waits_only_while_it_grows_and_not_for_ever(arrivals, handed_over):
    loop, batch = asyncio.get_running_loop(), ["first"]
    size = loop.create_future()

    def arrive():
        if len(batch) <= arrivals:
            batch.append("another")
            loop.call_soon(arrive)

    loop.call_soon(arrive)
    group_commit(batch, lambda: size.set_result(len(batch)))
    assert await size == handed_over
