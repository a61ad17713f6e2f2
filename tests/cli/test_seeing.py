"""What people are shown: the status, the log's lines, messages and help."""

import asyncio
import json
import os
import pty
import re
import subprocess
from contextlib import suppress

import pytest

from proxy.audit.chain import Sealer
from proxy.audit.log import render
from proxy.audit.sink import Sink
from proxy.cli import COMMANDS, commands
from tests.support.http import Client, coded, hang_up, response, until
from tests.support.proxies import COMMAND, FILL, MAIN, SPARE, run

TRACE = "0af7651916cd43dd8448eb211c80319c"


def on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    with subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=theirs, stderr=theirs):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while data := os.read(ours, 65536):
                shown += data
    os.close(ours)
    return shown.decode()


async def test_status(start, upstream, tmp_path):
    guard = {
        "name": "fills",
        "match": f"POST {FILL}",
        "budget": {"sum": "q", "max": 10, "per": "1h"},
    }
    proxy = await start(
        {"state": (state := str(tmp_path / "s.db"))}, keys=[MAIN, SPARE], guards=[guard]
    )
    upstream.script = [coded(10010010), response(), response(429, b"", {"Retry-After": 30})]
    for _ in range(3):
        await proxy.call("POST", FILL, b'{"q":1.25}')
    await asyncio.to_thread(run, "halt", "--reason", "drill", SIGNING_PROXY_STATE=state)
    where = {"SIGNING_PROXY_LISTEN": f"127.0.0.1:{proxy.port}"}
    shown = (await asyncio.to_thread(run, "status", **where)).stdout
    rows = (
        "reachable +yes",
        "halted +drill",
        "key +spare",
        "refused +main: .*expired",
        r"clock +\+0.0s",
    )
    rows += (
        r"paused +all, for another \d+s",
        "budget +fills: 1.25 of 10 in 1h",
        "last error .* 429 rate_limited",
    )
    assert [row for row in rows if not re.search(row, shown)] == []
    report = (await asyncio.to_thread(run, "status", "--json", **where)).stdout
    assert (json.loads(report)["upstreams"]["taker"]["key"], "canary" in report) == ("spare", False)


async def test_status_is_for_whoever_may_read_the_metrics(start):
    proxy, admin = await start({"admin_listen": "127.0.0.1:0"}), Client()
    admin.port, page = proxy.service.admin_addresses[0].port, {"Host": "evil.example"}
    assert [
        (await each.call("GET", "/_proxy/status", b"", page)).status for each in (proxy, admin)
    ] == [403, 200]


@pytest.fixture
async def log(start, upstream):
    proxy, upstream.script = await start({"audit": {"fields": ["f", "n"]}}), [response(), hang_up]
    await proxy.call(
        "POST",
        FILL,
        b'{"f":"a","n":7}',
        {"X-Request-ID": "one", "traceparent": f"00-{TRACE}-b7ad6b7169203331-01"},
    )
    await proxy.call(
        "POST",
        FILL,
        b'{"f":"\\u001b[2J\\n"}',
        {"X-Request-ID": "two{0}", "traceparent": f"00-{'0' * 32}-b7ad6b7169203331-01"},
    )
    assert [record.get("trace_id") for record in await proxy.records(2)] == [TRACE, None]
    with proxy.log.open("ab") as file:
        file.write(
            render("sending", {"request_id": "three", "method": "POST", "path": FILL}) + b"\n"
        )
    return proxy.log


async def test_show_and_its_filters(log):
    def ids(*options):
        return re.findall(r" id=(\S+)", run("audit", "show", log, *options).stdout)

    assert ids() == ids("--since", "1h") == ["one", "two{0}", "three"]
    assert ids("--outcome", "unknown") == ["two{0}", "three"]
    assert ids("--field", "f=a", "--field", "n=7") == ids("--request-id", TRACE) == ["one"]
    assert ids("--since", "2100-01-01") == []


async def test_show_has_colour_on_a_terminal_only_and_keeps_text_as_text(log):
    plain, coloured = run("audit", "show", log).stdout, on_a_terminal("audit", "show", log)
    assert ("\x1b" in plain, len(plain.splitlines())) == (False, 4)
    assert ("\x1b[31munknown" in coloured, "f=\\x1b[2J\\n" in coloured) == (True, True)


async def test_follow_across_rotation(proxy, tmp_path, stack):
    await until(proxy.events)
    with (output := tmp_path / "shown").open("w") as file:
        follower = subprocess.Popen([*COMMAND, "audit", "show", "--follow", proxy.log], stdout=file)
    stack.callback(follower.kill)
    for number, rotate in enumerate(
        [lambda: None, lambda: proxy.log.rename(tmp_path / "old"), proxy.log.unlink]
    ):
        rotate()
        await proxy.call("GET", f"/{number}")
        await until(lambda number=number: f"GET /{number}" in output.read_text())
    assert re.findall(r"GET /(\d)", output.read_text()) == ["0", "1", "2"]


@pytest.mark.parametrize("command", ["verify", "summary"])
def test_progress_bar_for_a_large_log_on_a_terminal(tmp_path, command):
    sink = Sink(log := tmp_path / "log", Sealer(None), bytes)
    sink.append([render("request", {"pad": "x" * 1000})] * 9000)
    sink.close()
    assert "100%" in on_a_terminal("audit", command, log)
    assert run("audit", command, log).stderr == ""


async def test_messages_as_json(spawn, upstream):
    proxy = await spawn(
        options={"SIGNING_PROXY_LOG_FORMAT": "json"}, keys=[MAIN | {"name": "{x}"}, SPARE]
    )
    upstream.script = [coded(10010010)]
    await proxy.call()
    await proxy.stop()
    events = {entry["event"]: entry for entry in map(json.loads, proxy.errors.splitlines())}
    assert {"level": "warning", "upstream": "taker", "key": "{x}"}.items() <= events[
        "key_refused"
    ].items()
    assert events["key_refused"]["message"].startswith("taker refused key {x}")


async def test_sandbox_prints_a_line_a_request(launch):
    sandbox = await launch("sandbox", "--listen", "127.0.0.1:0")
    await sandbox.call("GET", "/api/v1/orders")
    await sandbox.says("GET /api/v1/orders 401 Missing required header")
    credentials, _, _ = sandbox.errors.splitlines()
    assert credentials.endswith("API key sandbox-key, API secret sandbox-secret")


def test_no_help_is_cut_off_and_one_is_singular(tmp_path):
    for group in [], ["audit"]:
        listed = run(*group, "--help", COLUMNS=80).stdout.partition("Commands:")[2]
        assert (bool(listed), "..." in listed) == (True, False)
    assert all(commands.get_command(None, name).help for name in COMMANDS)
    summary = run("audit", "summary", "-", input='{"event":"request","status":500}\n')
    assert summary.stdout.startswith("1 request, 1 error\n")
