// Prints a balance by REST, then the results of two orders by socket. The second is too large.
import ccxt from "ccxt";

const exchange = new ccxt.pro.binanceusdm({
  apiKey: "dummy",
  secret: "dummy",
  httpsProxy: process.env.HTTPS_PROXY,
  wssProxy: process.env.HTTPS_PROXY,
});
console.log(String((await exchange.fetchBalance()).USDT.free));
for (const size of [0.01, 1]) {
  const placing = exchange.createOrderWs("BTC/USDT:USDT", "limit", "buy", size, 100000);
  console.log(await placing.then((order) => order.id, (error) => error.name));
}
await exchange.close();
