"""Whole bots, moved by the settings in the docs. `make test-bots` installs and runs them."""

import json
import os
import shutil
from pathlib import Path

import pytest
import yaml
from cryptography.hazmat.primitives import serialization as s

from tests.bots.binance import Futures, SpotWithEd25519
from tests.clients.exchanges import ED25519, Exchanges
from tests.clients.namespace import isolated
from tests.clients.test_real_urls import SETTINGS
from tests.support.docs import blocks
from tests.support.proxies import ROOT
from tests.support.schemes import key_for

BOTS = ROOT / os.environ.get("BOTS", ".bots")
PROGRAMS = Path(__file__).parent / "programs"
FREQTRADE = {
    "dry_run": False,
    "initial_state": "running",
    "trading_mode": "futures",
    "margin_mode": "isolated",
    "max_open_trades": 1,
    "stake_currency": "USDT",
    "stake_amount": 1000,
    "pairlists": [{"method": "StaticPairList"}],
    "entry_pricing": {"price_side": "other", "use_order_book": True},
    "exit_pricing": {"price_side": "other", "use_order_book": True},
    "order_types": {
        **dict.fromkeys(["entry", "exit", "stoploss"], "market"),
        "stoploss_on_exchange": True,
    },
    "internals": {"process_throttle_secs": 1},
}


def documented(page, heading, key):
    settings = yaml.safe_load(blocks(page, "yaml", heading)[0])
    for upstream in settings["upstreams"].values():
        upstream["keys"] = [key]
    return settings


def test_freqtrade_sells_when_its_stop_is_rejected(tmp_path):
    config = FREQTRADE | json.loads(*blocks("docs/sdks.md", "json", "freqtrade"))
    config["exchange"]["pair_whitelist"] = ["BTC/USDT:USDT"]
    (tmp_path / "freqtrade.json").write_text(json.dumps(config))
    (tmp_path / "user_data").mkdir()
    settings = documented("docs/sdks.md", "freqtrade", key_for("binance"))
    settings["risk"]["budget"]["max"] = 1000  # the entry spends it all, and the exit needs none
    command = [BOTS / "freqtrade/bin/freqtrade", "trade", "--config", "freqtrade.json"]
    command += ["--strategy", "AlwaysLong", "--strategy-path", PROGRAMS]
    outcome = isolated(tmp_path, Futures, settings, command)
    orders = [
        (each.fields["side"], each.fields["type"], each.fields.get("reduceOnly"))
        for each in outcome.seen
        if each.name in ("POST /fapi/v1/order", "POST /fapi/v1/algoOrder")
    ]
    assert orders == [
        ("BUY", "MARKET", None),
        ("SELL", "STOP_MARKET", "true"),
        ("SELL", "MARKET", "true"),
    ], outcome.errors
    assert "Exiting the trade forcefully" in outcome.errors
    records = outcome.events("request")
    assert [each["value"] for each in records if each.get("value", "0") != "0"] == ["1000"]
    assert (outcome.rejected, [each for each in records if each["status"] == 403]) == ([], [])


def test_nautilus_trader_starts_on_binance_spot(tmp_path):
    if not any(BOTS.glob("nautilus_trader/lib/*/site-packages/nautilus_trader")):
        pytest.skip("NautilusTrader needs Python 3.12: make test-bots PYTHON=python3.12")
    secret = ED25519.private_bytes(s.Encoding.PEM, s.PrivateFormat.PKCS8, s.NoEncryption())
    key = key_for("binance") | {"api_secret": secret.decode()}
    settings = documented("docs/sdks.md", "NautilusTrader", key)
    command = [BOTS / "nautilus_trader/bin/python", PROGRAMS / "nautilus_node.py"]
    outcome = isolated(tmp_path, SpotWithEd25519, settings, command, flags=())
    assert "the strategy has started" in outcome.output, outcome.output + outcome.errors
    messages = [each.name for each in outcome.seen if each.host == "ws-api.binance.com"]
    assert (messages[:2], outcome.rejected) == (["session.logon", "userDataStream.subscribe"], [])


def test_python_okx_by_socket(tmp_path):
    command = [BOTS / "python-okx/bin/python", PROGRAMS / "okx_socket.py"]
    outcome = isolated(tmp_path, Exchanges, SETTINGS, command)
    assert outcome.output.split() == ["0", "0", "51000", "0"], outcome.errors
    assert [each.name for each in outcome.seen] == ["login", "order", "cancel-order"]


def test_ccxt_for_node(tmp_path):
    (tmp_path / "node_modules").symlink_to(BOTS / "node/node_modules")
    shutil.copy(PROGRAMS / "ccxt_node.mjs", tmp_path)
    outcome = isolated(tmp_path, Futures, SETTINGS, ["node", "ccxt_node.mjs"])
    assert outcome.output.split() == ["50000", "7", "BadRequest"], outcome.errors
    assert (outcome.seen[-1].name, outcome.rejected) == ("order.place", [])
