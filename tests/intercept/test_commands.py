"""What check, doctor, status and run say and do about `intercept`."""

import asyncio
import json
import sys
import time
from pathlib import Path

import pytest

from proxy.intercept.certificates import read
from tests.intercept.conftest import FUTURES, SPOT
from tests.support.proxies import run, write_config

SHOW = """
import json, os
print(json.dumps(dict(os.environ) | {"ca": open(os.environ["NODE_EXTRA_CA_CERTS"]).read()}))
"""


@pytest.fixture
def command(tmp_path, binance):
    async def command(name, *arguments, top=None, **variables):
        config = write_config(tmp_path, {"upstreams": {"binance": binance()}} | (top or {}))
        variables = {"NO_PROXY": "", "no_proxy": ""} | variables
        return await asyncio.to_thread(run, name, "--config", config, *arguments, **variables)

    return command


@pytest.mark.parametrize("name", ["check", "doctor"])
async def test_check_and_doctor_know_the_hosts_and_the_end(
    command, intercepting, binance, tmp_path, name
):
    async def output(**more):
        result = await command(name, top={"intercept": {"certs": "certs"}} | more)
        return " ".join((result.stdout + result.stderr).split())

    before = await output()
    assert (FUTURES in before, "the first start makes it" in before) == (True, True)
    assert not (tmp_path / "certs").exists()
    ends = time.strftime("%Y-%m-%d", time.gmtime(read((await intercepting()).certs).ends))
    changed = await output(upstreams={"binance": binance(hosts=[])})
    assert f"ends on {ends}, and the hosts have changed" in changed


async def test_status_and_metrics_know_the_hosts_and_the_end(command, intercepting):
    proxy = await intercepting()
    ends = time.strftime("%Y-%m-%d", time.gmtime(read(proxy.certs).ends))
    shown = (await command("status", top={"listen": f"127.0.0.1:{proxy.port}"})).stdout
    assert (FUTURES in shown, f"ends {ends}" in shown) == (True, True)
    assert round(await proxy.metric("certificate_expiry_seconds") / 86400) == 365


async def test_check_refuses_intercept_with_no_https_host(command, binance):
    plain = binance(url="http://127.0.0.1:1")
    result = await command("check", top={"intercept": {"certs": "c"}, "upstreams": {"b": plain}})
    assert (result.returncode != 0, "has no host to serve" in result.stderr) == (True, True)


async def test_run_sets_the_variables_and_removes_its_certificates(command):
    result = await command("run", "--intercept", sys.executable, "-c", SHOW, https_proxy="old")
    seen = json.loads(result.stdout)
    proxies = {seen[name] for name in ("HTTPS_PROXY", "https_proxy", "WSS_PROXY", "wss_proxy")}
    bundles = "SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "AWS_CA_BUNDLE"
    folder = Path(seen["NODE_EXTRA_CA_CERTS"]).parent
    assert proxies == {seen["SIGNING_PROXY_URL"]}
    assert {seen[name] for name in bundles} == {str(folder / "bundle.pem")}
    assert (seen["ca"].count("BEGIN CERTIFICATE"), folder.exists()) == (1, False)
    assert "warning" not in result.stderr


async def test_run_keeps_to_the_folder_of_the_config(command, tmp_path):
    top = {"intercept": {"certs": "certs"}}
    result = await command("run", "--intercept", sys.executable, "-c", SHOW, top=top)
    assert json.loads(result.stdout)["ca"] == (tmp_path / "certs/ca.pem").read_text()


@pytest.mark.parametrize(
    ("name", "value", "covered"),
    [("NO_PROXY", "a.example, .binance.com", SPOT), ("no_proxy", "*", SPOT), ("NO_PROXY", "x", "")],
)
async def test_run_warns_if_no_proxy_covers_an_upstream(command, name, value, covered):
    result = await command("run", "--intercept", "true", **{name: value})
    assert (f"warning: {name} covers {covered}" in result.stderr) == bool(covered)


@pytest.mark.parametrize("flags", [[], ["--intercept"]])
async def test_cryptography_is_imported_only_under_intercept(command, flags):
    result = await command("run", *flags, "true", PYTHONPROFILEIMPORTTIME=1)
    assert (result.returncode, "cryptography" in result.stderr) == (0, bool(flags))
