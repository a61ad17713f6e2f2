checked: ccxt
algorithm: hmac-sha256
encoding: hex
timestamp: {unit: ms, window: 10s}
message: "{timestamp}{method}{path}{query|prefix:?}{body}"
headers:
  Bitvavo-Access-Key: "{key}"
  Bitvavo-Access-Signature: "{signature}"
  Bitvavo-Access-Timestamp: "{timestamp}"
routes:
  public: ["GET /v2/{time,markets,assets,ticker/*,*/book,*/candles,*/trades}"]
  cancels:
    - DELETE /v2/{order,orders,atomic/orders}
    - DELETE /v2/institutional/subaccounts/{order,orders}
    - POST /v2/cancelOrdersAfter
  orders:
    - "{POST,PUT} /v2/order"
errors:
  field: errorCode
  success: []
  clock: [{equals: 304, ambiguous: true}]
  signature: [309]
time: {path: /v2/time, field: time, unit: ms}
probe: /v2/account
