import json
from urllib.parse import parse_qsl

import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxy.config.upstream import Upstream
from proxy.message import json_text
from proxy.message.request_class import AuthLevel
from proxy.signing.signed import Stamp
from proxy.signing.socket_message import SocketMessageSigner
from proxy.sockets.reader import Kind, payload_of, read_message, socket_at, twin_of
from tests.support.proxies import ROOT
from tests.support.schemes import key_for

VECTORS = ROOT.parent / "shared" / "vectors" / "websockets.json"


def upstream_for(preset, **key):
    settings = {"url": "https://a.example", "scheme": preset, "keys": [key_for(preset) | key]}
    return Upstream.model_validate(settings)


BINANCE = upstream_for("binance")
SCHEME, SPOT = BINANCE.scheme.websocket, socket_at(BINANCE, "/ws-api/v3")
NAMES = st.sampled_from(["method", "Method", "m\\u0065thod", "id", "params", "q"])
VALUES = st.sampled_from(
    ['"ping"', '"order.place"', '"v3/order.place"', "1", "null", '{"q":1,"q":2}', "{}"]
)


@given(st.lists(st.tuples(NAMES, VALUES), max_size=4))
def test_what_passes_is_a_ping_to_every_parser(members):
    text = "{" + ",".join(f'"{name}":{value}' for name, value in members) + "}"
    if read_message(SCHEME, SPOT, text.encode(), True).kind is Kind.PASSES:
        pairs = json.loads(text, object_pairs_hook=list)
        assert [value for name, value in pairs if name.lower() == "method"] == ["ping"]


@given(
    st.dictionaries(st.text("ab&=%; é", min_size=1), st.text("ab&=%; é+", min_size=1), max_size=3)
)
def test_twin_has_the_fields_of_its_message(fields):
    text = json.dumps({"id": 1, "method": "order.place", "params": fields})
    message = read_message(SCHEME, SPOT, text.encode(), True)
    if message.kind is not Kind.AMBIGUOUS:
        twin = twin_of(BINANCE, message.route, payload_of(SCHEME, message), "id")
        assert (twin.path, dict(parse_qsl(twin.body.decode()))) == (b"/api/v3/order", fields)


@given(st.binary(max_size=40), st.integers(0, 3000))
def test_any_bytes_at_any_depth_are_read(data, depth):
    for text in data, b'{"method":"order.place","params":' + b"[" * depth + b"]" * depth + b"}":
        assert read_message(SCHEME, SPOT, text, True).kind is not Kind.PASSES or b"ping" in text


def signed_vectors():
    if not VECTORS.exists():
        return [pytest.param(None, None, marks=pytest.mark.skip("the vectors are not here"))]
    document = json.loads(VECTORS.read_text("utf-8"))
    return [
        pytest.param(document["inputs"], each, id=each["name"])
        for each in document["vectors"]
        if each.get("algorithm") == "hmac-sha256"
    ]


@pytest.mark.parametrize(("inputs", "vector"), signed_vectors())
def test_signature_is_that_of_ccxt(inputs, vector):
    secret = next(value for name, value in inputs.items() if name in ("secret", "api_secret"))
    upstream = upstream_for(vector["name"].split()[0], api_key="test-key", api_secret=secret)
    signing, twin = (
        upstream.scheme.websocket.login_signing,
        twin_of(BINANCE, SPOT.twins["order.place"], None, ""),
    )
    signer = SocketMessageSigner(upstream, upstream.keys[0], signing, AuthLevel.SIGNATURE)
    document = json_text.read(json.dumps(vector["message"]).encode())
    signed = signer.sign(document, twin, Stamp(1_700_000_000_123 * 10**6))
    assert signed.signature.decode() == vector["signature"]
