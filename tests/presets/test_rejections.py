"""Under `error_style: vendor`, ccxt must take the proxy's refusal for an ordinary rejection.

A bot stops on an AuthenticationError, and sends its order again after a NetworkError.
"""

import json

import ccxt
import ccxt.async_support
import ccxt.prediction
import pytest

from proxy.schemes import presets
from proxy.schemes.scheme import Scheme
from tests.support.schemes import key_for
from tests.support.sdks import exchange_at

WITH_ENVELOPES = [
    name
    for name in presets.names()
    if Scheme.model_validate(name).errors.envelopes and not name.startswith("binance-")
]
ORDINARY = ccxt.InvalidOrder, ccxt.BadRequest, ccxt.ExchangeError


def module_of(preset):
    return ccxt.prediction if preset in ("kalshi", "polymarket") else ccxt.async_support


def urls_in(urls):
    if isinstance(urls, dict):
        return [url for each in urls.values() for url in urls_in(each)]
    return [urls] if isinstance(urls, str) and urls.startswith("https://") else []


@pytest.mark.parametrize("preset", WITH_ENVELOPES)
async def test_refusal_is_an_ordinary_rejection(start, preset):
    proxy = await start(scheme=preset, keys=[key_for(preset)], error_style="vendor", allow=[])
    name, base = preset.replace("-", ""), f"http://127.0.0.1:{proxy.port}"
    async with exchange_at(name, base, module_of(preset)) as moved:
        with pytest.raises(ccxt.BaseError, match="no allow rule") as error:
            await moved.fetch(f"{base}/order", "POST")
    assert error.type in ORDINARY

    # ccxt picks its table of errors by the URL. So it is shown the same response under each
    # real URL, as it would get it through HTTPS_PROXY. Nothing is sent there.
    refusal = await proxy.call("POST", "/order")
    status, text = refusal.status, refusal.body.decode()
    async with getattr(module_of(preset), name)() as real:
        urls = urls_in(real.urls["api"])
        assert urls
        for url in map(real.implode_hostname, urls):
            with pytest.raises(ccxt.BaseError, match="no allow rule") as error:
                real.handle_errors(status, "", url, "POST", {}, text, json.loads(text), {}, None)
                real.handle_http_status_code(status, "", url, "POST", text)
            assert error.type in ORDINARY, url
