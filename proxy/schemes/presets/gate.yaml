checked: published example, ccxt
algorithm: hmac-sha512
encoding: hex
timestamp: {unit: s, window: 60s}
message: "{method}\n{path}\n{query|urldecode}\n{body|sha512|hex}\n{timestamp}"
headers:
  KEY: "{key}"
  SIGN: "{signature}"
  Timestamp: "{timestamp}"
routes:
  public:
    - GET /api/v4/spot/{time,currencies/**,currency_pairs/**,tickers,order_book,trades,candlesticks}
    - GET /api/v4/{futures,delivery}/*/{contracts/**,tickers,order_book,trades,candlesticks}
    - GET /api/v4/futures/*/{funding_rate,premium_index,contract_stats}
    - GET /api/v4/options/{underlyings,expirations,contracts/**,tickers,order_book,candlesticks}
  reads: [POST /api/v4/futures/*/funding_rates]
  cancels:
    - DELETE /api/v4/{spot,futures/*,delivery/*}/{orders,price_orders}/**
    - DELETE /api/v4/options/orders/**
    - POST /api/v4/{spot/cancel_batch_orders,futures/*/batch_cancel_orders}
    - POST /api/v4/{spot,futures/*,options}/countdown_cancel_all
errors:
  field: label
  success: []
  clock: [{equals: REQUEST_EXPIRED, ambiguous: true}]
  key: [INVALID_KEY]
  signature: [INVALID_SIGNATURE]
  limited:
    - {equals: TOO_MANY_REQUESTS, scope: route, header: X-Gate-RateLimit-Reset-Timestamp, unit: unix}
  envelopes:
    unknown: {status: 504, body: '{"label":"SERVER_ERROR","message":"{message}"}'}
    limited: '{"label":"TOO_MANY_REQUESTS","message":"{message}"}'
    refused: {status: 403, body: '{"label":"FORBIDDEN","message":"{message}"}'}
id_header: X-Gate-Trace-ID
time: {path: /api/v4/spot/time, field: server_time, unit: ms}
probe: /api/v4/spot/accounts
hosts:
  [api.gateio.ws, fx-ws.gateio.ws, op-ws.gateio.live]
