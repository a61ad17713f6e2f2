"""Worked examples come out of `sign`. The vendors' own are read where they are, if they are."""

import json

import pytest
from click.testing import CliRunner

from proxy.cli import commands
from tests.support.proxies import ROOT, upstream_at, write_config

VECTORS = ROOT.parent / "shared" / "vectors"


def vectors(name):
    if not (VECTORS / name).exists():
        return [pytest.param(None, marks=pytest.mark.skip(reason="the vectors are not here"))]
    document = json.loads((VECTORS / name).read_text("utf-8"))
    return document["vectors"] if isinstance(document, dict) else document


def sign(folder, vector, unix_ms):
    key = {"api_key": vector.get("key") or "k", "api_secret": vector["secret"]}
    key |= {"passphrase": vector.get("passphrase", "p"), "vars": vector.get("vars", {})}
    upstream = upstream_at("https://a.example", scheme=vector.get("scheme", "taker"), keys=[key])
    config = write_config(folder, {"upstreams": {"u": upstream}})
    arguments = [vector["method"], vector["target"], "--data", vector["body"], "--json"]
    result = CliRunner().invoke(
        commands, ["sign", *arguments, "--timestamp", unix_ms, "--config", config]
    )
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_taker_against_openssl(tmp_path):
    """printf 'POST|/a|1|{}' | openssl dgst -sha256 -hmac s -binary | base64"""
    vector = {"method": "post", "target": "/a", "body": "{}", "secret": "s"}
    assert sign(tmp_path, vector, 1)["signature"] == "joiMMwa6QDZfBlikZXKNsCa0/AopR2ENBZJj2AC9JGY="


@pytest.mark.parametrize("vector", vectors("taker.json"))
def test_taker(tmp_path, vector):
    signed = sign(tmp_path, vector, vector["timestamp"])
    for name in "string_to_sign", "signature", "target", "body":
        assert signed[name] == vector[name]
    assert signed["headers"]["X-API-Signature"] == vector["signature"]


@pytest.mark.parametrize("vector", vectors("exchanges.json"))
def test_exchange(tmp_path, vector):
    signed = sign(tmp_path, vector, vector["clock_ms"])
    message = "string_to_sign" if "string_to_sign" in vector else "string_to_sign_hex"
    assert (signed[message], signed["signature"]) == (vector[message], vector["expected_signature"])
    assert (signed["target"], signed["body"]) == (vector["signed_target"], vector["signed_body"])
    assert vector.get("expected_headers", {}).items() <= signed["headers"].items()
