checked: ccxt
algorithm: hmac-sha256
encoding: hex
timestamp: {unit: ms, window: 1s}
message: "{query}{body}"
headers:
  X-MEXC-APIKEY: "{key}"
params:
  in: query
  set: {timestamp: "{timestamp}", signature: "{signature}"}
routes:
  public:
    - GET /api/v3/{ping,time,exchangeInfo,depth,trades,aggTrades,klines,avgPrice,ticker/*}
  reads:
    - POST /api/v3/order/test
    - "{POST,PUT} /api/v3/userDataStream"
  cancels:
    - DELETE /api/v3/{order,openOrders,order/all,margin/order,margin/openOrders,capital/withdraw}
  orders:
    - POST /api/v3/{order,batchOrders}
  harmless:
    - DELETE /api/v3/userDataStream
errors:
  field: code
  success: []
  clock: [{equals: 700003, ambiguous: true}]
  signature: [700002]
  limited: [{status: 418, wait: 2m}]
time: {path: /api/v3/time, field: serverTime, unit: ms}
probe: /api/v3/account
