checked: ccxt
algorithm: hmac-sha256
encoding: base64
timestamp: {unit: ms, window: 30s}
message: "{timestamp}{method}{path}{query|urldecode|prefix:?}{body}"
headers:
  ACCESS-KEY: "{key}"
  ACCESS-SIGN: "{signature}"
  ACCESS-TIMESTAMP: "{timestamp}"
  ACCESS-PASSPHRASE: "{passphrase}"
routes:
  public:
    - GET /api/v2/{public/time,spot/public/*}
    - GET /api/v2/{spot,mix}/market/{tickers,candles,history-candles,fills,fills-history,merge-depth}
    - GET /api/v2/{spot/market/orderbook,mix/market/contracts,mix/market/ticker,margin/currencies}
    - GET /api/v3/market/{instruments,tickers,orderbook,candles,history-candles,fills}
    - GET /{v2,v3}/ws/{public,private}  # WebSocket handshakes
  cancels:
    - POST /api/v2/spot/trade/{cancel-order,batch-cancel-order,cancel-symbol-order}
    - POST /api/v2/spot/trade/{cancel-plan-order,batch-cancel-plan-order}
    - POST /api/v2/mix/order/{cancel-order,batch-cancel-orders,cancel-all-orders,cancel-plan-order}
    - POST /api/v2/margin/{crossed,isolated}/{cancel-order,batch-cancel-order}
    - POST /api/v3/trade/{cancel-order,cancel-batch,cancel-symbol-order,cancel-strategy-order}
    - POST /api/v3/trade/countdown-cancel-all
errors:
  field: code
  success: ["00000"]
  clock: [{equals: 40008, ambiguous: true}]
  key: [40006, 40037, 40041]
  signature: [40009]
  unknown:
    - {field: [code, "data.failureList[*].errorCode"], equals: [40010, 40725, 45001]}
  envelopes:
    unknown: {status: 504, body: '{"code":"50008","msg":"{message}"}'}
    limited: '{"code":"429","msg":"{message}"}'
    refused: {status: 403, body: '{"code":"40014","msg":"{message}"}'}
time: {path: /api/v2/public/time, field: data.serverTime, unit: ms}
probe: /api/v2/spot/account/info
hosts:
  [api.bitget.com, ws.bitget.com]
