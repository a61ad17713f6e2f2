"""Starts the servers on loopback, each pinned to a core, and measures them through /proc."""

import compileall
import json
import os
import re
import socket
import ssl
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median
from typing import NamedTuple

import trustme

from tests.support.http import Client
from tests.support.proxies import COMMAND, FILL, ROOT, environment, free_port, write_config

PEERS = Path(__file__).parent / "peers"
PROXY_CORE, LOAD_CORE = map(str, sorted(os.sched_getaffinity(0))[:2])
KEY, SECRET = "sandbox-key", "sandbox-secret"
BODY = json.dumps({"order_hash": "0x" + "ab" * 30, "fill_quantity": "100"}, separators=(",", ":"))
BASELINE = os.environ.get("BASELINE")  # another checkout, to be measured beside this one
GUARD = {
    "name": "fills",
    "match": "POST /**",
    "fields": {"fill_quantity": {"max": 1000}},
    "budget": {"sum": "fill_quantity", "max": 10**12, "per": "24h"},
}

for checkout in filter(None, [ROOT, BASELINE]):
    compileall.compile_dir(Path(checkout, "proxy"), quiet=1)  # as an install does


class Server:
    def __init__(self, process, port, seconds_to_listen):
        self.process, self.port, self.seconds_to_listen = process, port, seconds_to_listen

    def cpu_seconds(self):
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def megabytes(self, field="VmRSS"):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(rf"{field}:\s+(\d+)", status)[1]) * 1024 / 1e6


@contextmanager
def started(build, upstream=None, core=PROXY_CORE):
    """`build(folder, port, upstream)` gives the command and its variables."""
    with tempfile.TemporaryDirectory() as name, Path(name, "output").open("wb") as output:
        folder, port = Path(name), free_port()
        command, variables = build(folder, port, upstream)
        began = time.monotonic()
        process = subprocess.Popen(
            ["taskset", "-c", core, *map(str, command)],
            env=environment(API_KEY=KEY, API_SECRET=SECRET, **variables),
            cwd=folder,
            stdout=output,
            stderr=output,
        )
        try:
            while not _answers(port):
                if process.poll() is not None or time.monotonic() - began > 30:
                    sys.exit(f"{command[0]} did not start:\n{Path(name, 'output').read_text()}")
                time.sleep(0.005)
            yield Server(process, port, time.monotonic() - began)
        finally:
            process.terminate()
            process.wait()


def _answers(port):
    try:
        with socket.create_connection(("127.0.0.1", port), 5) as sock:
            sock.sendall(b"GET /_proxy/ready HTTP/1.1\r\nHost: localhost\r\n\r\n")
            sock.recv(1)
            return True
    except ConnectionResetError:  # it speaks TLS
        return True
    except OSError:
        return False


def client_of(server):
    client = Client()
    client.port = server.port
    return client


def wrk(server, connections, seconds, keys=False):
    command = f"taskset -c {LOAD_CORE} wrk -t1 -c{connections} -d{seconds}s --timeout 10s -s"
    cpu = server.cpu_seconds()
    output = subprocess.check_output(
        [*command.split(), PEERS / "fill.lua", f"http://127.0.0.1:{server.port}{FILL}"],
        env=environment(BODY=BODY, KEYS=uuid.uuid4().hex if keys else ""),
    )
    result = json.loads(output.splitlines()[-1])
    return result | {"cpu_seconds": server.cpu_seconds() - cpu}


class Round(NamedTuple):
    rate: float  # requests per CPU-second, with 32 connections
    added_p50: float  # in ms, with one connection, less a direct call's
    added_p99: float
    peak: float  # in MB


def in_turns(builds, rounds=31, keys=False):
    """Each proxy's rounds. Turns are short, so that a machine's drift meets all of them alike."""
    with ExitStack() as stack:
        upstream = stack.enter_context(plain_upstream())
        proxies = {n: stack.enter_context(started(b, upstream.port)) for n, b in builds.items()}
        results = {name: [] for name in builds}
        for _ in range(1 + rounds):  # the first warms them up
            direct = wrk(upstream, 1, 1)
            busy = {name: wrk(proxy, 32, 1, keys) for name, proxy in proxies.items()}
            for name, proxy in proxies.items():
                single = wrk(proxy, 1, 1, keys)
                assert busy[name]["errors"] == single["errors"] == 0
                added = [(single[share] - direct[share]) / 1000 for share in ("p50", "p99")]
                rate = busy[name]["requests"] / busy[name]["cpu_seconds"]
                results[name].append(Round(rate, *added, proxy.megabytes("VmHWM")))
    return {name: each[1:] for name, each in results.items()}


def typical(rounds):
    return Round(*map(median, zip(*rounds, strict=True)))


def against(rounds, others):
    return median(one.rate / other.rate for one, other in zip(rounds, others, strict=True))


def ours(**settings):
    def build(folder, port, upstream):
        given = {"UPSTREAM": f"http://127.0.0.1:{upstream}", "LISTEN": f"127.0.0.1:{port}"}
        given |= {"API_KEY": KEY, "API_SECRET": SECRET} | settings
        return [*COMMAND, "serve"], {f"SIGNING_PROXY_{k}": v for k, v in given.items()}

    return build


def configured(top=None, **taker):
    """`taker` are the upstream's settings, and `top` the others."""

    def build(folder, port, upstream):
        keys = [{"api_key": KEY, "api_secret": SECRET}]
        settings = {"url": f"http://127.0.0.1:{upstream}", "keys": keys} | taker
        config = {"listen": f"127.0.0.1:{port}", "upstreams": {"taker": settings}} | (top or {})
        return [*COMMAND, "serve", "--config", write_config(folder, config)], {}

    return build


def certificate(folder):
    """Writes ca.pem and server.pem, and returns a server's context."""
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.cert_pem.write_to_path(folder / "ca.pem")
    issued = authority.issue_cert("127.0.0.1")
    issued.private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    issued.configure_cert(context)
    return context


def textbook(*options):
    def build(folder, port, upstream):
        script = PEERS / "textbook.py"
        return [sys.executable, script, port, f"http://127.0.0.1:{upstream}", *options], {}

    return build


def floor(url=None, ca=""):
    def build(folder, port, upstream):
        return [
            sys.executable,
            PEERS / "floor.py",
            port,
            url or f"http://127.0.0.1:{upstream}",
            ca,
        ], {}

    return build


def baseline(build):
    """The same, by the checkout that the variable BASELINE names."""

    def build_there(*arguments):
        command, variables = build(*arguments)
        return command, variables | {"PYTHONPATH": BASELINE}

    return build_there


def _filled_in(name, folder, port, upstream, **more):
    values = {"port": port, "upstream": upstream, "peers": PEERS, "key": KEY} | more
    (folder / name).write_text((PEERS / name).read_text() % values)
    return folder / name


def nginx(name, **more):
    def build(folder, port, upstream):
        config = _filled_in(name, folder, port, upstream, **more)
        return ["nginx", "-p", folder, "-e", "stderr", "-c", config], {}

    return build


def caddy(folder, port, upstream):
    config = _filled_in("Caddyfile", folder, port, upstream)
    return ["caddy", "run", "--config", config], {
        "XDG_CONFIG_HOME": folder,
        "XDG_DATA_HOME": folder,
    }


def sandbox(folder, port, upstream):
    return [*COMMAND, "sandbox", "--listen", f"127.0.0.1:{port}"], {}


def plain_upstream():
    return started(nginx("upstream.conf"), core=LOAD_CORE)
