"""A trading node that stops as soon as its strategy has started."""

import os

from nautilus_trader.adapters.binance import BinanceExecClientConfig, BinanceLiveExecClientFactory
from nautilus_trader.config import InstrumentProviderConfig, TradingNodeConfig
from nautilus_trader.live.node import TradingNode
from nautilus_trader.trading import Strategy


class Starts(Strategy):
    def on_start(self):
        self.shutdown_system("the strategy has started")


proxy = os.environ["SIGNING_PROXY_URL"]
client = BinanceExecClientConfig(
    api_key="dummy",
    api_secret="dummy",
    base_url_http=proxy,
    base_url_ws=proxy.replace("http", "ws") + "/socket/ws-api/v3",
    instrument_provider=InstrumentProviderConfig(load_all=True),
)
node = TradingNode(TradingNodeConfig(exec_clients={"BINANCE": client}, timeout_post_stop=0.1))
node.trader.add_strategy(Starts())
node.add_exec_client_factory("BINANCE", BinanceLiveExecClientFactory)
node.build()
try:
    node.run()
finally:
    node.dispose()
