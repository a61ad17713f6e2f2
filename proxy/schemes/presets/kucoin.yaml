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
  reads:
    - POST /api/{v1/bullet-public,v1/bullet-private,v2/bullet-private}
    - POST /api/{v1/orders,v1/hf/orders,v1/margin/order,v3/hf/margin/order,v1/copy-trade/futures/orders}/test
    - POST /api/v2/copy-trade/getCrossModeMarginRequirement
  cancels:
    - DELETE /api/v1/{orders,hf/orders,order/client-order,stop-order,stopOrders}/**
    - DELETE /api/v3/{hf/margin/orders,hf/margin/stop-order,hf/margin/oco-order,oco}/**
    - POST /api/v1/hf/orders/dead-cancel-all
    - POST /api/ua/v1/*/order/{cancel,cancel-batch,cancel-all}
    - POST /api/ua/v1/dcp/set  # cancels all orders after a silence
    - DELETE /api/{v3/orders,v1/copy-trade/futures/orders/**,v1/convert/limit/order/cancel}
    - DELETE /api/{v1/withdrawals/*,ua/v1/withdrawal,v1/cancel/transfer-out}
  orders:
    - POST /api/v1/{orders,orders/multi,st-orders,stop-order,margin/order,convert/order,convert/limit/order}
    - POST /api/v1/hf/{orders,orders/sync,orders/multi,orders/multi/sync,orders/alter}
    - POST /api/v1/copy-trade/futures/{orders,st-orders}
    - POST /api/v3/{oco/order,hf/margin/order,hf/margin/stop-order,hf/margin/oco-order}
    - POST /api/ua/v1/*/order/{place,place-batch}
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
    refused: {status: 400, body: '{"code":"400100","msg":"{message}"}'}
time: {path: /api/v1/timestamp, field: data, unit: ms}
probe: /api/v1/accounts
hosts:
  [api.kucoin.com, api-futures.kucoin.com, api-broker.kucoin.com, ws-api-spot.kucoin.com,
   ws-api-futures.kucoin.com, wsapi.kucoin.com, wsapi-push.kucoin.com, x-push-spot.kucoin.com,
   x-push-futures.kucoin.com]
