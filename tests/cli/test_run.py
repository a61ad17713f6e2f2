"""A command under a proxy of its own."""

import asyncio
import json
import signal
import subprocess
import sys

import pytest

from tests.support.http import until
from tests.support.proxies import COMMAND, SECRET, environment, is_signed, run, write_config

CHILD = """
import json, os, sys, urllib.request
opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
opener.open(os.environ["SIGNING_PROXY_URL"] + "/a", sys.stdin.buffer.read())
print(json.dumps(dict(os.environ)))
sys.exit(7)
"""


@pytest.fixture
def config(tmp_path, settings_for):
    top = {
        "audit": {"file": ""},
        "environment": "${STAGE:-a}",
        "listen": "localhost:1",
        "shutdown": {"delay": "1h"},
    }
    return write_config(
        tmp_path, settings_for(top, keys=[{"api_key": "k", "api_secret": f"${{S:-{SECRET}}}"}])
    )


async def test_child_gets_the_url_and_no_secret_and_keeps_its_output(config, upstream):
    variables = {"S": SECRET, "STAGE": "ci", "SIGNING_PROXY_CHAIN_KEY": "canary"}
    result = await asyncio.to_thread(
        run, "run", "--config", config, "--", sys.executable, "-c", CHILD, input="body", **variables
    )
    assert (result.returncode, json.loads(result.stdout)["STAGE"], "canary" in result.stdout) == (
        7,
        "ci",
        False,
    )
    assert (upstream.requests[0].body, is_signed(upstream.requests[0])) == (b"body", True)
    assert run("audit", "verify", "-", input=result.stderr, **variables).returncode == 0


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
async def test_signal_reaches_the_child(config, tmp_path, number):
    command = [*COMMAND, "run", "--config", config, "sh", "-c", "touch started; exec sleep 60"]
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment(), start_new_session=True
    ) as process:
        await until((tmp_path / "started").exists)
        process.send_signal(number)
        assert await asyncio.to_thread(process.wait, 30) == (
            -number if number == signal.SIGINT else 128 + number
        )


async def test_missing_command(config):
    result = run("run", "--config", config, "no-such-program")
    assert (result.returncode, "cannot run no-such-program" in result.stderr) == (127, True)
