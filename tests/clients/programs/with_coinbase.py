import base64
import json
import os
from queue import Queue

from coinbase.rest import RESTClient
from coinbase.websocket import WSUserClient

DUMMY = "dummy", base64.b64encode(bytes(64)).decode()

client, heard = RESTClient(*DUMMY), Queue()
results = [client.get_accounts().accounts, client.market_order_buy("c", "BTC-USD", "9").success]

url = os.environ["SIGNING_PROXY_URL"].replace("http", "ws") + "/socket"
socket = WSUserClient(*DUMMY, base_url=url, on_message=heard.put)
socket.open()
socket.user(["BTC-USD"])
results += [json.loads(heard.get(timeout=20))["channel"] for _ in range(2)]
socket.close()
print(json.dumps(results))
