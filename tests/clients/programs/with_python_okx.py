import json

from okx.Trade import TradeAPI

trade = TradeAPI("dummy", "dummy", "dummy", flag="0")
replies = [
    trade.place_order("BTC-USDT", "cash", "buy", "limit", size, px="9") for size in (0.01, 1)
]
print(json.dumps([reply["code"] for reply in replies]))
