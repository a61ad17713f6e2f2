"""Nothing is signed off the record, in the real process."""

import asyncio
import json
import os
import resource
import shutil
import subprocess
import sys

import pytest

from tests.support.http import hang, response, until
from tests.support.proxies import FILL, run

ORDER = b'{"order_hash":"0xabc"}'
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")


async def readiness(proxy):
    return (await proxy.call("GET", "/_proxy/ready")).status


async def becomes(proxy, status):
    async def has():
        return await readiness(proxy) == status

    await until(has)


async def assert_refuses_to_sign(proxy, upstream):
    before = len(upstream.requests)
    for method in "GET", "POST":
        assert (await proxy.call(method, FILL)).failure == (503, "audit_unavailable", "not_sent")
    assert (await readiness(proxy), (await proxy.call("GET", "/_proxy/health")).status) == (
        503,
        200,
    )
    assert await proxy.metric("audit_backlog") >= 2
    assert len(upstream.requests) == before


async def test_order_is_on_record_before_it_leaves_and_after_kill_9(spawn, upstream):
    top = {"audit": {"fields": ["order_hash"]}}
    proxy, on_record = await spawn(top), []

    async def kill(request, writer):
        on_record.extend(proxy.events("sending"))
        proxy.kill()
        await hang(request, writer)

    upstream.script = [kill]
    with pytest.raises((EOFError, OSError)):
        await proxy.call("POST", FILL, ORDER)
    assert [record["fields"] for record in on_record] == [{"order_hash": "0xabc"}]
    with proxy.log.open("ab") as log:
        log.write(b'{"v":1,"time":"20')
    proxy = await spawn(top)
    await proxy.call("POST", FILL, ORDER)
    await proxy.stop()
    verified = run("audit", "verify", proxy.log)
    assert (verified.returncode, "audit.jsonl:3: torn" in verified.stdout) == (0, True)
    [lost] = json.loads(run("audit", "summary", "--json", proxy.log).stdout)["not_known"]
    assert (lost["request_id"], lost["unfinished"]) == (on_record[0]["request_id"], True)


@linux_only
async def test_full_disk_stops_signing_and_loses_nothing(spawn, upstream):
    proxy = await spawn(allow="* /api/**")
    for _ in range(10):  # the limit holds for standard error too, so the log must be the larger
        await proxy.call()
    await proxy.records(10)
    full = proxy.log.stat().st_size + 50
    resource.prlimit(proxy.process.pid, resource.RLIMIT_FSIZE, (full, resource.RLIM_INFINITY))
    assert (await proxy.call("POST", FILL)).failure == (503, "audit_unavailable", "not_sent")
    await assert_refuses_to_sign(proxy, upstream)
    assert not upstream.requests
    resource.prlimit(proxy.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    await becomes(proxy, 200)
    assert (await proxy.call("POST", FILL)).status == 200
    assert [record["status"] for record in (await proxy.records(14))[10:]] == [503, 503, 503, 200]
    assert run("audit", "verify", proxy.log).returncode == 0


@pytest.mark.parametrize("blocking", [True, False])
async def test_blocked_pipe_stops_signing_and_loses_nothing(spawn, upstream, blocking):
    reading, writing = os.pipe()
    os.set_blocking(writing, blocking)
    proxy = await spawn({"audit": {"file": ""}}, options={"stdout": writing})
    os.close(writing)
    calls = 0
    while await readiness(proxy) == 200:
        await proxy.call("GET", "/" + "x" * 2000)
        calls += 1
    await assert_refuses_to_sign(proxy, upstream)
    with os.fdopen(reading) as pipe:
        text = asyncio.create_task(asyncio.to_thread(pipe.read))
        await becomes(proxy, 200)
        assert await proxy.stop() == 0
        assert (await text).count('"event":"request"') == calls + 2
    assert run("audit", "verify", "-", input=await text).returncode == 0


async def test_closed_pipe_stops_signing_and_leaves_the_records_on_standard_error(spawn, upstream):
    proxy = await spawn({"audit": {"file": ""}}, options={"stdout": subprocess.PIPE})
    proxy.process.stdout.close()
    await proxy.call(headers={"X-Request-ID": "unwritten"})
    await becomes(proxy, 503)
    await assert_refuses_to_sign(proxy, upstream)
    assert await proxy.stop() == 1
    assert '"request_id":"unwritten"' in proxy.errors


async def test_refusals_past_the_backlog_are_counted_on_record(start, upstream, monkeypatch):
    monkeypatch.setattr("proxy.audit.log.MAX_BACKLOG", 2)
    proxy = await start()
    proxy.log.unlink()
    proxy.log.mkdir()
    await proxy.call()
    await becomes(proxy, 503)
    for _ in range(4):
        await proxy.call()
    proxy.log.rmdir()
    await becomes(proxy, 200)
    [dropped] = await until(lambda: proxy.events("dropped"))
    assert (dropped["refused_requests"], len(proxy.events("request"))) == (3, 2)


async def test_tampering_is_named_across_a_restart(spawn, tmp_path, upstream):
    upstream.default = response(400)
    for _ in range(2):
        proxy = await spawn({"audit": {"chain_key": "chain-secret"}})
        await proxy.call("POST", FILL)
        await proxy.stop()
    lines = proxy.log.read_text().splitlines(keepends=True)

    def verdict(changed):
        proxy.log.write_text("".join(changed))
        result = run("audit", "verify", "audit.jsonl", "--config", "config.yaml", cwd=tmp_path)
        return result.returncode, result.stdout.partition(": ")[0]

    assert verdict(lines) == (0, "intact")
    assert run("audit", "verify", proxy.log).returncode == 2
    assert verdict([line.replace('"status":400', '"status":200') for line in lines]) == (
        1,
        "audit.jsonl:3",
    )
    assert verdict([])[0] == 1
    assert verdict(lines[:1] + lines[4:]) == (1, "audit.jsonl:2")


@pytest.mark.skipif(not shutil.which("logrotate"), reason="logrotate is not installed")
async def test_logrotate_under_load(spawn, tmp_path, upstream):
    proxy = await spawn()
    rules = tmp_path / "logrotate.conf"
    rules.write_text(f"{proxy.log} {{\nrotate 9\ncreate\ncompress\ndelaycompress\n}}\n")
    rules.chmod(0o644)

    async def rotate():
        for _ in range(3):
            await until(lambda: proxy.events("request"))
            command = ["logrotate", "--force", "--state", tmp_path / "state", rules]
            await asyncio.to_thread(subprocess.run, command, check=True)

    rotating = asyncio.create_task(rotate())
    while not rotating.done():
        assert (await proxy.call("POST", FILL)).status == 200
    await rotating
    await proxy.stop()
    files = sorted(tmp_path.glob("audit.jsonl*"))
    assert (len(files), run("audit", "verify", *files).returncode) == (4, 0)
    report = json.loads(run("audit", "summary", "--json", *files).stdout)
    assert (report["requests"], report["not_known"]) == (len(upstream.requests), [])
