"""The same signed POST through each proxy, in alternating rounds."""

import json
from urllib.request import ProxyHandler, Request, build_opener

from bench import rig
from tests.support.proxies import FILL, ROOT

CHART = ROOT / "docs" / "performance.svg"
TEXTBOOK, CADDY = "textbook aiohttp proxy", "Caddy, not signing"
PROXIES = {
    "signing-proxy": rig.ours(),
    "signing-proxy with audit.file": rig.ours(AUDIT_FILE="audit.jsonl"),
    TEXTBOOK: rig.textbook(),
    "textbook proxy on uvloop": rig.textbook("--uvloop"),
    CADDY: rig.caddy,
    "nginx with njs": rig.nginx("njs.conf"),
    "least possible Python signer": rig.floor(),
}
if rig.BASELINE:
    PROXIES["baseline"] = rig.baseline(rig.ours())


def compare():
    check_signatures()
    results = rig.in_turns(PROXIES)
    print("| Proxy | Requests per CPU-second (range) | Against textbook ", end="")
    print("| Added median, ms | Added 99th, ms | Peak MB |\n|---|--:|--:|--:|--:|--:|")
    for name, rounds in results.items():
        rate, p50, p99, _ = rig.typical(rounds)
        spread = f"{min(rounds).rate:,.0f} to {max(rounds).rate:,.0f}"
        ratio = rig.against(rounds, results[TEXTBOOK])
        print(f"| {name} | {rate:,.0f} ({spread}) | {ratio:.2f} ", end="")
        print(f"| {p50:.2f} | {p99:.2f} | {rounds[-1].peak:.0f} |")
    draw({name: rig.typical(each).rate for name, each in results.items() if name != "baseline"})


def check_signatures():
    with rig.started(rig.sandbox) as sandbox:
        for name in PROXIES.keys() - {CADDY}:
            with rig.started(PROXIES[name], sandbox.port) as proxy:
                request = Request(f"http://127.0.0.1:{proxy.port}{FILL}", rig.BODY.encode())
                assert json.load(build_opener(ProxyHandler({})).open(request))["code"] == 0, name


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
