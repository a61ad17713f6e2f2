checked: ccxt
algorithm: hmac-sha256
encoding: base64
timestamp: {unit: iso8601-ms, window: 30s}
message: "{timestamp}{method}{path}{query|prefix:?}{body}"
headers:
  OK-ACCESS-KEY: "{key}"
  OK-ACCESS-SIGN: "{signature}"
  OK-ACCESS-TIMESTAMP: "{timestamp}"
  OK-ACCESS-PASSPHRASE: "{passphrase}"
routes:
  public:
    - GET /api/v5/market/{ticker,tickers,books,books-full,candles,history-candles,trades}
    - GET /api/v5/public/{time,instruments,funding-rate,funding-rate-history,mark-price}
    - GET /api/v5/{public/open-interest,system/status}
    - GET /ws/v5/{public,private,business}  # WebSocket handshakes
  reads:
    - POST /api/v5/{trade/order-precheck,finance/flexible-loan/max-loan}
    - POST /api/v5/account/{simulated_margin,position-builder,position-builder-graph}
    - POST /api/v5/tradingBot/grid/{min-investment,compute-margin-balance}
  cancels:
    - POST /api/v5/trade/{cancel-order,cancel-batch-orders,cancel-algos,cancel-advance-algos}
    - POST /api/v5/{trade,sprd}/{mass-cancel,cancel-all-after}
    - POST /api/v5/sprd/cancel-order
    - POST /api/v5/rfq/cancel-{rfq,batch-rfqs,all-rfqs,quote,batch-quotes,all-quotes,all-after}
    - POST /api/v5/tradingBot/{grid/cancel-close-order,signal/cancel-sub-order}
    - POST /api/v5/{asset,fiat}/cancel-withdrawal
    - POST /api/v5/finance/staking-defi/{cancel,eth/cancel-redeem,sol/cancel-redeem}
  orders:
    - POST /api/v5/trade/{order,batch-orders,amend-order,amend-batch-orders}
    - POST /api/v5/{sprd/order,sprd/amend-order,rfq/create-quote,rfq/execute-quote}
errors:
  field: code
  success: [0]
  clock: [{equals: 50102, ambiguous: true}]
  key: [50111, 50119]
  signature: [50113]
  other:
    - {equals: 50105, hint: the passphrase is not this key's}
  unknown:
    - {field: [code, "data[*].sCode"], equals: [50004, 51149, 51054]}
  limited:
    - {field: [code, "data[*].sCode"], equals: 50061, scope: orders, wait: 2s}
    - {equals: 50011, scope: route, per: [instId, "[*].instId"], wait: 1s}
  envelopes:
    unknown: {status: 504, body: '{"code":"50004","msg":"{message}","data":[]}'}
    limited: '{"code":"50011","msg":"{message}","data":[]}'
    refused: {status: 400, body: '{"code":"51000","msg":"{message}","data":[]}'}
time: {path: /api/v5/public/time, field: "data[0].ts", unit: ms}
probe: /api/v5/account/balance
hosts:
  [www.okx.com, ws.okx.com, "ws.okx.com:8443"]
