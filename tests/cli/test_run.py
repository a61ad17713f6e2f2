"""A command under a proxy of its own."""

import asyncio
import json
import os
import pty
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from functools import partial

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
    # The tests may themselves run in the background, where a shell has these signals ignored.
    restore = partial(signal.signal, number, signal.SIG_DFL)
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment(), start_new_session=True, preexec_fn=restore
    ) as process:
        await until((tmp_path / "started").exists)
        process.send_signal(number)
        assert await asyncio.to_thread(process.wait, 30) == (
            -number if number == signal.SIGINT else 128 + number
        )


# It notes each signal, and ends when it is told to.
LISTENER = """
import os, pathlib, signal, sys
if sys.argv[1] == "own group":
    os.setpgid(0, 0)
numbers = {signal.SIGINT, signal.SIGQUIT, signal.SIGUSR1}
signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
pathlib.Path("started").touch()
while (got := signal.sigwait(numbers)) != signal.SIGUSR1:
    with open("signals", "a") as file:
        file.write(f"{got} ")
"""
TAKE_TERMINAL = """
import fcntl, os, signal, sys, termios
fcntl.ioctl(0, termios.TIOCSCTTY, 0)
for number in signal.SIGINT, signal.SIGQUIT, signal.SIGHUP:
    signal.signal(number, signal.SIG_DFL)
os.execvp(sys.argv[1], sys.argv[1:])
"""


@pytest.fixture
def in_terminal(tmp_path, stack):
    """Starts a command on a terminal of its own. Gives its process, and the keyboard."""

    def end(process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    async def in_terminal(*command):
        keyboard, terminal = pty.openpty()
        stack.callback(os.close, keyboard)
        process = subprocess.Popen(
            [sys.executable, "-c", TAKE_TERMINAL, *command],
            cwd=tmp_path,
            env=environment(),
            start_new_session=True,
            **dict.fromkeys(["stdin", "stdout", "stderr"], terminal),
        )
        os.close(terminal)
        stack.callback(end, process)
        await until((tmp_path / "started").exists, 30)
        return process, keyboard

    return in_terminal


@pytest.mark.parametrize("group", ["same group", "own group"])
@pytest.mark.parametrize(("keys", "number"), [(b"\x03", signal.SIGINT), (b"\x1c", signal.SIGQUIT)])
async def test_key_reaches_the_child_once(config, tmp_path, in_terminal, group, keys, number):
    child = sys.executable, "-c", LISTENER, group
    process, keyboard = await in_terminal(*COMMAND, "run", "--config", config, *child)
    os.write(keyboard, keys)
    try:
        await until((tmp_path / "signals").exists)
    finally:
        process.send_signal(signal.SIGUSR1)
    assert await asyncio.to_thread(process.wait, 30) == 0
    assert (tmp_path / "signals").read_text() == f"{number} "


async def test_ctrl_c_ends_a_shell_loop(config, tmp_path, in_terminal):
    child = "sh", "-c", "echo >> started; exec sleep 60"
    line = shlex.join([*COMMAND, "run", "--config", str(config), *child])
    shell, keyboard = await in_terminal("bash", "-c", f"for turn in 1 2; do {line}; done")
    os.write(keyboard, b"\x03")
    assert await asyncio.to_thread(shell.wait, 30) == -signal.SIGINT
    assert (tmp_path / "started").read_text() == "\n"


async def test_under_nohup_child_and_proxy_outlive_a_hangup(
    config, tmp_path, in_terminal, upstream
):
    script = 'touch started; until [ -e go ]; do sleep 0.05; done; exec "$0" -c "$1" </dev/null'
    child = "sh", "-c", script, sys.executable, CHILD
    process, _ = await in_terminal("nohup", *COMMAND, "run", "--config", config, *child)
    os.killpg(process.pid, signal.SIGHUP)
    (tmp_path / "go").touch()
    assert await asyncio.to_thread(process.wait, 30) == 7
    assert is_signed(upstream.requests[0])


async def test_missing_command(config):
    result = run("run", "--config", config, "no-such-program")
    assert (result.returncode, "cannot run no-such-program" in result.stderr) == (127, True)
