"""The same signed POST through each proxy, in alternating rounds."""

import json
from collections import defaultdict
from statistics import median
from urllib.request import ProxyHandler, Request, build_opener

from bench import rig
from tests.support.proxies import FILL, ROOT

ROUNDS = 9
CHART = ROOT / "docs" / "performance.svg"
TEXTBOOK, CADDY = "textbook aiohttp proxy", "Caddy, not signing"
PROXIES = {
    "signing-proxy": rig.ours(),
    "signing-proxy with audit.file": rig.ours(AUDIT_FILE="audit.jsonl"),
    TEXTBOOK: rig.textbook(),
    "textbook proxy on uvloop": rig.textbook("--uvloop"),
    CADDY: rig.caddy,
    "nginx with njs": rig.nginx("njs.conf"),
}


def compare():
    check_signatures()
    rounds = defaultdict(list)
    with rig.plain_upstream() as upstream:
        for _ in range(ROUNDS):
            direct = rig.wrk(upstream, 1, 2)
            for name, build in PROXIES.items():
                rounds[name].append(measure(build, upstream, direct))
    rates = {name: median(row[0] for row in rows) for name, rows in rounds.items()}
    print("| Proxy | Requests per CPU-second (range) | Against textbook ", end="")
    print("| Added median, ms | Added 99th, ms | Peak MB |\n|---|--:|--:|--:|--:|--:|")
    for name, rows in rounds.items():
        rate, p50, p99, peak = map(median, zip(*rows, strict=True))
        spread = f"{min(rows)[0]:,.0f} to {max(rows)[0]:,.0f}"
        print(f"| {name} | {rate:,.0f} ({spread}) | {rate / rates[TEXTBOOK]:.2f} ", end="")
        print(f"| {p50:.2f} | {p99:.2f} | {peak:.0f} |")
    draw(rates)


def check_signatures():
    with rig.started(rig.sandbox) as sandbox:
        for name in PROXIES.keys() - {CADDY}:
            with rig.started(PROXIES[name], sandbox.port) as proxy:
                request = Request(f"http://127.0.0.1:{proxy.port}{FILL}", rig.BODY.encode())
                assert json.load(build_opener(ProxyHandler({})).open(request))["code"] == 0, name


def measure(build, upstream, direct):
    with rig.started(build, upstream.port) as proxy:
        rig.wrk(proxy, 32, 1)
        busy, single = rig.wrk(proxy, 32, 3), rig.wrk(proxy, 1, 2)
        assert busy["errors"] == single["errors"] == 0
        added = [(single[share] - direct[share]) / 1000 for share in ("p50", "p99")]
        return busy["requests"] / busy["cpu_seconds"], *added, proxy.megabytes("VmHWM")


def draw(rates):
    from matplotlib import pyplot

    names = sorted(rates, key=rates.get)
    colours = ["#1f6feb" if name.startswith("signing-proxy") else "#9aa4af" for name in names]
    pyplot.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "chart"})
    figure, axes = pyplot.subplots(figsize=(8, 2.8), layout="constrained")
    axes.bar_label(axes.barh(names, [rates[n] for n in names], color=colours), fmt=" {:,.0f}")
    axes.set_xlabel("requests per CPU-second")
    axes.margins(x=0.12)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(CHART, metadata={"Date": None, "Creator": None})
