"""What a trader feels: a lone order's round trip, over TLS and a link of 20 ms."""

import base64
import hmac
import http.client
import os
import ssl
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from statistics import median, quantiles

from bench import rig
from tests.support.proxies import FILL

ORDERS, PAUSE = 150, 0.05  # the clients take turns, so each pauses for several times as long
KEPT = "a client that keeps its connection"


def signed():
    now = str(time.time_ns() // 10**6)
    mac = hmac.digest(rig.SECRET.encode(), f"POST|{FILL}|{now}|{rig.BODY}".encode(), "sha256")
    return {"X-API-Key": rig.KEY, "X-API-Timestamp": now, "X-API-Signature": base64.b64encode(mac)}


def order(connection, sign):
    began = time.perf_counter()
    headers = {"Content-Type": "application/json"} | (signed() if sign else {})
    connection.request("POST", FILL, rig.BODY.encode(), headers)
    with connection.getresponse() as answer:
        assert answer.status == 200 and answer.read()
    return (time.perf_counter() - began) * 1000


def delayed(folder, port, upstream):
    return [sys.executable, rig.PEERS / "delay.py", port, upstream], {}


def round_trip(ours=rig.configured):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        rig.certificate(folder)

        def start(*arguments, **options):
            return stack.enter_context(rig.started(*arguments, **options)).port

        api = start(rig.nginx("tls_upstream.conf", pem=folder / "server.pem"), core=rig.LOAD_CORE)
        link, ca = start(delayed, api, core=rig.LOAD_CORE), str(folder / "ca.pem")
        trust = ssl.create_default_context(cafile=ca)
        settings = {"url": f"https://127.0.0.1:{link}", "tls": {"ca_file": ca}}
        proxies = {
            "a plain client through signing-proxy": start(ours(**settings)),
            "the same, with a budget on SQLite": start(
                ours({"state": "state.db"}, **settings, guards=[rig.GUARD])
            ),
            "a plain client through nginx, not signing": start(rig.nginx("plain.conf"), link),
            "a plain client through the least Python signer": start(rig.floor(settings["url"], ca)),
        }
        if rig.BASELINE:
            proxies["a plain client through the baseline"] = start(rig.baseline(ours(**settings)))
        kept = {KEPT: http.client.HTTPSConnection("127.0.0.1", link, context=trust)}
        kept |= {
            name: http.client.HTTPConnection("127.0.0.1", port) for name, port in proxies.items()
        }
        stack.callback(os.sched_setaffinity, 0, os.sched_getaffinity(0))
        os.sched_setaffinity(0, {int(rig.LOAD_CORE)})
        times = defaultdict(list)
        for _ in range(ORDERS):
            fresh = http.client.HTTPSConnection("127.0.0.1", link, context=trust)
            for name, connection in (
                {"a client that connects for each call": fresh} | kept
            ).items():
                time.sleep(PAUSE)
                times[name].append(order(connection, sign=name not in proxies))
            fresh.close()
    print("| Client | Median, ms | 90th, ms | Against the kept connection |\n|---|--:|--:|--:|")
    for name, each in times.items():
        ratio = median(each) / median(times[KEPT])
        print(f"| {name} | {median(each):.2f} | {quantiles(each, n=10)[-1]:.2f} | {ratio:.3f} |")
