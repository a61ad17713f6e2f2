"""Runs a client that keeps its real URLs, in a network namespace that has only loopback.

The exchanges, the proxy and the client all run in there, so nothing can reach a vendor.
"""

import asyncio
import fcntl
import pickle
import shutil
import socket
import struct
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.support.proxies import COMMAND, ROOT, Audited, environment, write_config
from tests.support.via import Via

UNSHARE = ["unshare", "--map-root-user", "--net"]
_SET_FLAGS, _UP = 0x8914, 0x1  # see netdevice(7)


@cache
def _has_namespaces():
    return shutil.which("unshare") and not subprocess.run([*UNSHARE, "true"]).returncode


def isolated(folder, exchanges, settings, command, flags=("--intercept",), patience=120):
    """`command` under `run`, until it ends or `exchanges` has seen all that it waits for."""
    if not _has_namespaces():
        pytest.skip("unshare cannot make a network namespace here")
    task, outcome = folder / "task.pickle", Audited()
    task.write_bytes(pickle.dumps((exchanges, settings, [*flags, "--", *command], patience)))
    variables = {k: v for k, v in environment().items() if not k.lower().endswith("_proxy")}
    inside = [*UNSHARE, sys.executable, "-m", __name__, folder]
    subprocess.run(inside, cwd=ROOT, env=variables, check=True)
    outcome.__dict__ |= vars(pickle.loads((folder / "outcome.pickle").read_bytes()))
    outcome.log = folder / "audit.jsonl"
    outcome.output, outcome.errors = ((folder / name).read_text() for name in ("stdout", "stderr"))
    return outcome


def _bring_up_loopback():
    assert not _has_routes()
    with socket.socket() as sock:
        fcntl.ioctl(sock, _SET_FLAGS, struct.pack("16sH22x", b"lo", _UP))


def _has_routes():
    return len(Path("/proc/self/net/route").read_text().splitlines()) > 1


async def _run(folder, exchanges, settings, arguments, patience):
    async with Via(exchanges.handle, folder / "vendor-ca.pem") as via:
        upstreams = {name: each | via.settings for name, each in settings["upstreams"].items()}
        own = {"upstreams": upstreams, "audit": {"file": "audit.jsonl"}}
        command = [*COMMAND, "run", "--config", write_config(folder, settings | own), *arguments]
        with (folder / "stdout").open("w") as output, (folder / "stderr").open("w") as errors:
            process = await asyncio.create_subprocess_exec(
                *command, cwd=folder, stdout=output, stderr=errors
            )
        endings = map(asyncio.create_task, (process.wait(), exchanges.has_seen_all.wait()))
        await asyncio.wait(endings, timeout=patience, return_when=asyncio.FIRST_COMPLETED)
        with suppress(ProcessLookupError):
            process.terminate()
        code = await process.wait()
    return SimpleNamespace(code=code, seen=exchanges.seen, rejected=exchanges.rejected)


if __name__ == "__main__":
    _bring_up_loopback()
    folder = Path(sys.argv[1])
    exchanges, *task = pickle.loads((folder / "task.pickle").read_bytes())
    outcome = asyncio.run(_run(folder, exchanges(), *task))
    (folder / "outcome.pickle").write_bytes(pickle.dumps(outcome))
