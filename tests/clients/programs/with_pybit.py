import json
import os
from queue import Queue

from pybit.exceptions import FailedRequestError, InvalidRequestError
from pybit.unified_trading import HTTP, WebSocket, WebSocketTrading

DUMMY = {"api_key": "dummy", "api_secret": "dummy", "testnet": False}
ORDER = {"category": "linear", "symbol": "BTCUSDT", "side": "Buy", "orderType": "Market"}
results, heard = {}, Queue()

session = HTTP(**DUMMY)
session.client.verify = os.environ["REQUESTS_CA_BUNDLE"]
results["rest"] = [session.place_order(**ORDER, qty="0.01")["result"]["orderId"]]
try:
    session.place_order(**ORDER, qty="1")
except (FailedRequestError, InvalidRequestError) as error:
    results["rest"].append(error.status_code in (400, 10001))

WebSocket(channel_type="private", **DUMMY).order_stream(heard.put)
results["fill"] = heard.get(timeout=20)["data"][0]["orderStatus"]

trading = WebSocketTrading(**DUMMY)
trading.place_order(heard.put, **ORDER, qty="0.01")
results["placed"] = heard.get(timeout=20)["data"]["orderId"]
trading.place_order(print, error_callback=heard.put, **ORDER, qty="1")
refusal = heard.get(timeout=20)
results["refused"] = [refusal["retCode"], "risk.max_order" in refusal["retMsg"]]
trading.cancel_order(heard.put, category="linear", symbol="BTCUSDT", orderId="7")
results["cancelled"] = heard.get(timeout=20)["data"]["orderId"]
print(json.dumps(results))
