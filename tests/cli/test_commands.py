import json
import re
import subprocess
from urllib.request import ProxyHandler, build_opener

import pytest
import yaml

from proxy import __version__
from proxy.schemes import presets
from proxy.schemes.scheme import Scheme
from tests.support.http import coded, hang_up, until
from tests.support.proxies import (
    COMMAND,
    FILL,
    free_port,
    load_config,
    run,
    upstream_at,
    write_config,
)
from tests.support.schemes import key_for

THREE = {
    "SIGNING_PROXY_UPSTREAM": "https://a.example",
    "SIGNING_PROXY_API_KEY": "k",
    "SIGNING_PROXY_API_SECRET": "canary",
}


def test_version():
    assert run("--version").stdout == f"signing-proxy {__version__}\n"


def test_demo_once_with_no_extra_installed(tmp_path):
    for extra in "botocore", "cryptography", "python_socks", "redis":
        (tmp_path / f"{extra}.py").write_text("raise ImportError")
    ignored = {"HTTP_PROXY": "http://127.0.0.1:1", "SIGNING_PROXY_SCHEME": "okx"}
    result = run("demo", "--once", PYTHONPATH=tmp_path, **ignored)
    assert result.returncode == 0
    lines = result.stdout.splitlines()
    assert (len(lines) <= 24, max(map(len, lines)) <= 80, result.stderr) == (True, True, "")
    story = (
        "200 GET /api/v1/orders/available",
        "200 POST /api/v1/orders/lock",
        "200 POST /api/v1/orders/fill data.status=filled value=15025",
        "X-API-Signature: ",
        "replayed",
        "1 fill record, of 100 shares",
        "over risk.max_order of 20000",
        "halted",
        "200 POST /api/v1/orders/unlock",
    )
    assert re.search(".*".join(story), result.stdout, re.S), result.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("serve --config nothing.yaml", "cannot read nothing.yaml"),
        ("check --env-file .", "cannot read ."),
        ("sign GET orders", "must be a path"),
        ("sign /orders GET", "like GET or POST"),
        ("sign GET / --data @nothing", "cannot read nothing"),
        ("sign GET / --upstream takr", "did you mean taker?"),
        ("doctor --path orders", "starts with /"),
        ("sandbox --listen 9000", "like localhost:8080"),
        ("schemes krakn", "did you mean kraken?"),
        ("audit verify nothing", "does not exist"),
    ],
)
def test_mistake_exits_2_with_its_cause(arguments, cause):
    result = run(*arguments.split(), **THREE)
    assert (result.returncode, cause in result.stderr) == (2, True), result.stderr


def test_check_masks_secrets_and_names_their_source(tmp_path):
    (tmp_path / "key").write_text("canary-key")
    variables = THREE | {
        "SIGNING_PROXY_API_KEY": "",
        "SIGNING_PROXY_API_KEY_FILE": tmp_path / "key",
    }
    upstream = yaml.safe_load(run("check", **variables).stdout)["upstreams"]["taker"]
    assert upstream["keys"][0]["api_key"] == f"*** from {tmp_path}/key"
    assert upstream["keys"][0]["api_secret"] == "*** from $SIGNING_PROXY_API_SECRET"
    assert (upstream["scheme"], upstream["retry"]["backoff"]) == ("taker", "100ms")


def test_check_does_not_fill_in_a_schemes_variables(tmp_path):
    scheme = {"extends": "taker", "headers": {"X-Gateway": "Bearer ${TOKEN}"}}
    config = write_config(tmp_path, {"upstreams": {"u": upstream_at("https://a", scheme=scheme)}})
    assert "X-Gateway: Bearer ${TOKEN}" in run("check", "--config", config, TOKEN="canary").stdout


def test_sign_follows_prefixes_and_keeps_a_files_bytes(tmp_path):
    upstreams = {
        name: upstream_at(f"https://a.example/{name}", prefix=f"/to-{name}") for name in "ab"
    }
    config = write_config(tmp_path, {"upstreams": upstreams})
    (tmp_path / "body").write_bytes(b"\x1b[2J\r\n")
    options = "--config", config, "--timestamp", 5, "--data", f"@{tmp_path}/body"
    by_prefix = json.loads(run("sign", "POST", "/to-b/x", "--json", *options).stdout)
    assert by_prefix["string_to_sign"] == "POST|/b/x|5|\x1b[2J\r\n"
    assert (
        "POST|/a/x|5|\\x1b[2J\\r\\n"
        in run("sign", "POST", "/x", "--upstream", "a", *options).stdout
    )
    assert run("sign", "POST", "/x", *options).returncode == 2


def test_schemes_lists_presets_and_prints_them_as_usable_yaml(tmp_path):
    listed = [line.split()[0] for line in run("schemes").stdout.splitlines()[1:-2]]
    assert listed == presets.names()
    printed = yaml.safe_load(run("schemes", "kraken").stdout)
    upstream = upstream_at("https://a.example", scheme=printed, keys=[key_for("kraken")])
    scheme = load_config(tmp_path, {"upstreams": {"u": upstream}}).upstreams["u"].scheme
    assert scheme.model_copy(update={"extends": "kraken"}) == Scheme.model_validate("kraken")


@pytest.mark.parametrize("over", ["tcp", "unix"])
async def test_health_follows_readiness_and_needs_no_secret(tmp_path_factory, spawn, over):
    listen = f"0.0.0.0:{free_port()}" if over == "tcp" else f"unix:{tmp_path_factory.mktemp('u')}/s"
    top = {"listen": listen.replace("0.0.0.0", "127.0.0.1"), "shutdown": {"delay": "1h"}}
    proxy = await spawn(top)
    assert run("health", SIGNING_PROXY_LISTEN=listen).returncode == 0
    proxy.process.terminate()
    await proxy.says("stopping")
    assert "shutting down" in run("health", SIGNING_PROXY_LISTEN=listen).stderr
    await proxy.stop()
    assert run("health", SIGNING_PROXY_LISTEN=listen).returncode == 1


async def test_summary_shows_callers_text_as_text(start, upstream):
    proxy = await start({"audit": {"fields": "f"}})
    upstream.script = [hang_up, coded(10010008)]
    await proxy.call("POST", FILL, b'{"f":"\\u001b[2J"}', {"X-Request-ID": "[/bold]"})
    await proxy.call("GET", "/[red]")
    await proxy.records(2)
    shown = run("audit", "summary", proxy.log).stdout
    assert "2 requests, 2 errors" in shown
    assert re.search(r"taker GET /\[red\] +1 +1 .*10010008: 1", shown)
    assert re.search(r"unknown: .*\n +fields +f=\\x1b\[2J\n +request ID +\[/bold\]", shown)


async def test_demo_serves_until_ctrl_c(tmp_path):
    with (output := tmp_path / "out").open("w") as file:
        demo = subprocess.Popen([*COMMAND, "demo"], stdout=file)
    try:
        line = await until(lambda: re.search(r"curl (\S+)\n", output.read_text()), 30)
        opener = build_opener(ProxyHandler({}))
        order = json.load(opener.open(line[1]))["data"][0]
        lock = json.dumps({"order_hash": order["order_hash"], "taker_address": order["maker"]})
        assert json.load(opener.open(line[1].replace("available", "lock"), lock.encode()))["data"]
        await until(lambda: output.read_text().endswith("200 POST /api/v1/orders/lock\n"))
        demo.send_signal(2)
        assert demo.wait(30) == 0
    finally:
        demo.kill()


def test_check_warns_of_a_missing_folder_for_the_log():
    result = run("check", **THREE, SIGNING_PROXY_AUDIT_FILE="/no/such/audit.jsonl")
    assert (result.returncode, "the folder /no/such is missing" in result.stderr) == (0, True)
