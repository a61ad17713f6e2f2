import asyncio

import pytest

from proxy.worker import GroupCommit


@pytest.mark.parametrize(("arrivals", "handed_over"), [(0, 1), (10, 11), (1000, 128)])
async def test_batch_waits_only_under_load_and_while_it_grows(arrivals, handed_over, monkeypatch):
    monkeypatch.setattr("proxy.worker._LULL", 60)
    loop, batch = asyncio.get_running_loop(), ["first"]
    sizes = asyncio.Queue()
    group_commit = GroupCommit(batch.__len__, lambda: sizes.put_nowait(len(batch)))
    group_commit.start()
    assert sizes.get_nowait() == 1

    def arrive():
        if len(batch) <= arrivals:
            batch.append("another")
            loop.call_soon(arrive)

    loop.call_soon(arrive)
    group_commit.start()
    assert await sizes.get() == handed_over
