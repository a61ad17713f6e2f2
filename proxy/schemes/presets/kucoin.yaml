checked: published example, ccxt
algorithm: hmac-sha256
encoding: base64
timestamp: {unit: ms, window: 5s}
vars: {key_version: 2}
message: "{timestamp}{method}{path}{query|urldecode|prefix:?}{body}"
headers:
  KC-API-KEY: "{key}"
  KC-API-SIGN: "{signature}"
  KC-API-TIMESTAMP: "{timestamp}"
  KC-API-KEY-VERSION: "{key_version}"
  KC-API-PASSPHRASE: "{passphrase|sign}"
# An SDK's broker signature covers the key and the timestamp, which are replaced here.
strip: [KC-API-PARTNER, KC-API-PARTNER-SIGN, KC-API-PARTNER-VERIFY, KC-BROKER-NAME]
routes:
  public:
    - GET /api/v1/{timestamp,status,markets,prices,ticker,allTickers,contracts/*,kline/query}
    - GET /api/v1/market/{stats,allTickers,histories,candles}
    - GET /api/v1/market/orderbook/{level1,level2_20,level2_100}
    - GET /api/{v2/symbols,v3/currencies}/**
    - POST /api/v1/bullet-public
  reads: ["POST /api/v1/{bullet-public,bullet-private}", "POST /api/{v1,v1/hf}/orders/test"]
  cancels:
    - DELETE /api/v1/{orders,hf/orders,order/client-order,stop-order,stopOrders}/**
    - DELETE /api/v3/{hf/margin/orders,hf/margin/stop-order,hf/margin/oco-order,oco}/**
    - POST /api/v1/hf/orders/dead-cancel-all
    - POST /api/ua/v1/*/order/{cancel,cancel-batch,cancel-all}
errors:
  field: code
  success: [200000]
  clock: [{equals: 400002, ambiguous: true}]
  key: [400003]
  signature: [400005]
  other:
    - {equals: 400004, hint: "the passphrase, or the var key_version, is not this key's"}
  limited:
    - {equals: 429000, scope: route, header: gw-ratelimit-reset, unit: ms}
  envelopes:
    unknown: {status: 504, body: '{"code":"500000","msg":"{message}"}'}
    limited: '{"code":"429000","msg":"{message}"}'
    refused: {status: 403, body: '{"code":"400007","msg":"{message}"}'}
time: {path: /api/v1/timestamp, field: data, unit: ms}
probe: /api/v1/accounts
hosts:
  [api.kucoin.com, api-futures.kucoin.com, api-broker.kucoin.com, ws-api-spot.kucoin.com,
   ws-api-futures.kucoin.com, wsapi.kucoin.com, wsapi-push.kucoin.com, x-push-spot.kucoin.com,
   x-push-futures.kucoin.com]
