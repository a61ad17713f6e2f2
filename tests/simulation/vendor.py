"""A futures exchange in Binance's manner. It imports nothing of the proxy."""

import hashlib
import hmac
import json
from typing import NamedTuple
from urllib.parse import parse_qsl

API_KEY, SECRET = "canary-api-key", "canary-api-secret"
PRICES = {"BTCUSDT": 1000, "ETHUSDT": 100, "DOGEUSDT": 1}
FATES = {"ok": 80, "slow": 3, "limited": 4, "lost_after": 3, "lost_before": 2, "gateway": 2}


class Fate(NamedTuple):
    is_carried_out: bool
    delay: float
    status: int | None  # None if no response comes


def draw_fate(chance):
    [name] = chance.choices(list(FATES), FATES.values())
    status = {"limited": 429, "gateway": 503, "lost_after": None, "lost_before": None}.get(
        name, 200
    )
    delay = 3.0 if name == "slow" else chance.choice([0.002, 0.02, 0.2])
    return Fate(name not in ("limited", "lost_before"), delay, status)


def _mac(text):
    return hmac.new(SECRET.encode(), text.encode(), hashlib.sha256).hexdigest()


def read_request(target, body):
    """The signed time, and the parameters without the credentials."""
    signed, _, signature = target.partition("?")[2].rpartition("&signature=")
    assert signature == _mac(signed + body), "what was sent is not what was signed"
    parameters = dict(parse_qsl(f"{signed}&{body}"))
    return int(parameters.pop("timestamp")), parameters


def read_message(text):
    message = json.loads(text)
    parameters = message["params"]
    signature = parameters.pop("signature")
    signed = "&".join(f"{name}={value}" for name, value in sorted(parameters.items()))
    assert (signature, parameters.pop("apiKey")) == (_mac(signed), API_KEY), "a bad signature"
    return message["id"], parameters.pop("timestamp"), parameters


def orders_in(parameters):
    if "batchOrders" in parameters:
        return json.loads(parameters["batchOrders"])
    return [parameters] if "quantity" in parameters else []
