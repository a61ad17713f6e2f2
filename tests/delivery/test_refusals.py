import pytest

from proxy.delivery.matchers import ParsedResponse
from proxy.delivery.refusals import Refusals
from proxy.schemes.scheme import Scheme


@pytest.mark.parametrize(
    ("preset", "clock", "key", "signature"),
    [
        ("taker", {"code": 10010011}, {"code": "10010009"}, {"code": 10010008}),
        ("binance-rsa", {"code": -1021}, {"code": -2015}, {"code": -1022}),
        (
            "coinbase-exchange",
            {"message": "request timestamp expired"},
            {"message": "Invalid API Key"},
            {"message": "invalid signature"},
        ),
        ("okx", {"code": "50102"}, {"code": "50111"}, {"code": "50113"}),
        ("bybit", {"retCode": 10002}, {"retCode": 10003}, {"retCode": 10004}),
        ("kucoin", {"code": "400002"}, {"code": "400003"}, {"code": "400005"}),
        ("bitget", {"code": "40008"}, {"code": "40037"}, {"code": "40009"}),
        (
            "kraken",
            {"error": ["W:x", "EAPI:Invalid nonce"]},
            {"error": ["EAPI:Invalid key"]},
            {"error": ["EAPI:Invalid signature"]},
        ),
        (
            "gate",
            {"label": "REQUEST_EXPIRED"},
            {"label": "INVALID_KEY"},
            {"label": "INVALID_SIGNATURE"},
        ),
        (
            "bitmex",
            {"error": {"message": "This request has expired - 1"}},
            {"error": {"message": "Invalid API Key."}},
            {"error": {"message": "Signature not valid."}},
        ),
        (
            "kalshi",
            {"error": {"code": "header_timestamp_expired"}},
            {"error": {"details": "NOT_FOUND"}},
            {"error": {"details": "INCORRECT_API_KEY_SIGNATURE"}},
        ),
    ],
)
def test_presets_know_their_vendors_errors(preset, clock, key, signature):
    refusals = Refusals(Scheme.model_validate(preset).errors)
    reasons = [
        refusals.recognise(ParsedResponse(401, document)).reason
        for document in (clock, key, signature)
    ]
    assert reasons == ["clock", "key", "signature"]
    for success in {"code": 0, "retCode": 0, "error": []}, None, [clock], {"code": {}}:
        assert refusals.recognise(ParsedResponse(200, success)) is None


def test_status_alone_or_beside_a_code():
    assert (
        Refusals(Scheme.model_validate("polymarket").errors)
        .recognise(ParsedResponse(401, None))
        .code
        == 401
    )
    missing_order = {"error": {"details": "NOT_FOUND"}}
    assert (
        Refusals(Scheme.model_validate("kalshi").errors).recognise(
            ParsedResponse(404, missing_order)
        )
        is None
    )
