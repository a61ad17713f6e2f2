"""Real clients keep their real URLs, hold dummy credentials, and run under `run --intercept`."""

import json
import sys
from pathlib import Path

import pytest
import yaml

from tests.clients.exchanges import HOSTS, Exchanges, upstream_for
from tests.clients.namespace import isolated
from tests.support.docs import blocks
from tests.support.programs import require

PROGRAMS = Path(__file__).parent / "programs"
ACCOUNT = "https://api.binance.com/api/v3/account"
TRADING = ["binance", "bybit", "okx"]
KEYED = {"idempotency": {"client_order_id": True}, "error_style": "vendor"}
SETTINGS = {
    "state": "state.db",
    "upstreams": {name: upstream_for(name) | (KEYED if name in TRADING else {}) for name in HOSTS},
    "risk": {"currency": "USDT", "max_order": 5000, "upstreams": TRADING},
}
JAVA = f"""
keytool -importcert -noprompt -file "$NODE_EXTRA_CA_CERTS" -keystore trust.p12 -storepass public &&
java -Dhttps.proxyHost=127.0.0.1 -Dhttps.proxyPort="${{HTTPS_PROXY##*:}}" \
  -Djavax.net.ssl.trustStore=trust.p12 -Djavax.net.ssl.trustStorePassword=public \
  "{PROGRAMS}/WithJava.java" "$0"
"""
GENERAL = {
    "curl": ["curl", "--silent", "--show-error"],
    "requests": [
        sys.executable,
        "-c",
        "import requests, sys; print(requests.get(sys.argv[1]).text)",
    ],
    "node": ["node", PROGRAMS / "with_node.mjs"],
    "javac": ["sh", "-c", JAVA],
}


@pytest.fixture
def run_program(tmp_path):
    def run_program(name, settings=SETTINGS):
        outcome = isolated(tmp_path, Exchanges, settings, [sys.executable, PROGRAMS / name])
        assert (outcome.code, outcome.rejected) == (0, []), outcome.errors
        assert "dummy" not in str(outcome.seen)
        assert "canary" not in outcome.output + outcome.errors + outcome.log.read_text()
        outcome.results = json.loads(outcome.output)
        return outcome

    return run_program


@pytest.mark.parametrize("client", GENERAL)
def test_general_client(tmp_path, client):
    require(sys.executable if client == "requests" else client)
    outcome = isolated(tmp_path, Exchanges, SETTINGS, [*GENERAL[client], ACCOUNT])
    assert (outcome.code, outcome.rejected) == (0, []), outcome.errors
    assert outcome.output.count("balances") == len(outcome.seen) > 0
    assert "no tunnel" not in outcome.errors


@pytest.mark.parametrize(
    ("client", "variable"),
    [
        ("curl", "CURL_CA_BUNDLE"),
        ("requests", "REQUESTS_CA_BUNDLE"),
        ("node", "NODE_EXTRA_CA_CERTS"),
    ],
)
def test_client_without_the_ca_is_told_its_variable(tmp_path, client, variable):
    require(sys.executable if client == "requests" else client)
    unset = ["-uCURL_CA_BUNDLE", "-uREQUESTS_CA_BUNDLE", "-uSSL_CERT_FILE", "-uNODE_EXTRA_CA_CERTS"]
    outcome = isolated(tmp_path, Exchanges, SETTINGS, ["env", *unset, *GENERAL[client], ACCOUNT])
    [line] = [line for line in outcome.errors.splitlines() if "no tunnel for" in line]
    assert (outcome.code != 0, outcome.seen, variable in line) == (True, [], True)


def test_token_in_the_proxys_url(tmp_path):
    require("curl")
    script = 'curl -s "$0"; curl -s --proxy "http://anyone:t0ken@${HTTPS_PROXY#http://}" "$0"'
    settings = SETTINGS | {"callers": {"bot": {"token": "t0ken"}}}
    outcome = isolated(tmp_path, Exchanges, settings, ["sh", "-c", script, ACCOUNT])
    records = [(each["status"], each.get("caller")) for each in outcome.events("request")]
    assert (records, len(outcome.seen)) == ([(407, None), (200, "bot")], 1)


def test_ccxt_sync_and_async_keep_their_error_tables(run_program):
    outcome = run_program("with_ccxt.py")
    assert outcome.results == {
        "binance": [["7", "BadRequest"]] * 2,
        "binanceusdm": [["7", "BadRequest", "OrderImmediatelyFillable"]] * 2,
        "bybit": [["7", "BadRequest"]] * 2,
        "okx": [["7", "BadRequest"]] * 2,
    }
    assert len(outcome.seen) == 10


def test_ccxt_pro(run_program):
    outcome = run_program("with_ccxt_pro.py")
    heard = {"filled": ["7"]}
    traded = heard | {"ids": ["7", "7"], "refused": "BadRequest", "duplicate": "RequestTimeout"}
    assert outcome.results == {
        "binance": traded,
        "binanceusdm": traded,
        "bybit": traded,
        "okx": traded,
        "bitget": heard,
        "coinbase": heard,
    }
    valued = [each for each in outcome.events("request") if each.get("value") == "1000"]
    assert [(each["message"], each["path"], each["outcome"]) for each in valued] == [
        ("order.place", "/api/v3/order", "answered"),
        ("order.place", "/fapi/v1/order", "answered"),
        ("order.create", "/v5/order/create", "answered"),
        ("batch-orders", "/api/v5/trade/batch-orders", "answered"),
    ]


def test_python_binance(run_program):
    traded = [7, [-1013, True], 7]
    assert run_program("with_python_binance.py").results == {
        "sync": 7,
        "async": traded,
        "spot": traded,
        "fill": "FILLED",
        "futures": traded,
    }


def test_pybit(run_program):
    assert run_program("with_pybit.py").results == {
        "rest": ["7", True],
        "fill": "Filled",
        "placed": "7",
        "refused": [10001, True],
        "cancelled": "7",
    }


def test_python_okx(run_program):
    assert run_program("with_python_okx.py").results == ["0", "51000"]


def test_coinbase_advanced_py(run_program):
    settings = yaml.safe_load(*blocks("docs/sdks.md", "yaml", "coinbase-advanced-py"))
    for upstream in settings["upstreams"].values():
        upstream["keys"] = upstream_for("coinbase")["keys"]
    assert run_program("with_coinbase.py", settings).results == [[], True, "subscriptions", "user"]
