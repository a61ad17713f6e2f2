checked: ccxt
algorithm: [rsa-pss-sha256, ed25519]
secret: pem
encoding: base64
timestamp: {unit: ms}
message: "{timestamp}{method}{path}"
headers:
  KALSHI-ACCESS-KEY: "{key}"
  KALSHI-ACCESS-SIGNATURE: "{signature}"
  KALSHI-ACCESS-TIMESTAMP: "{timestamp}"
routes:
  public:
    - GET /trade-api/v2/{series,events,markets}
    # Not markets/*, since markets/orderbooks needs a signature.
    - GET /trade-api/v2/{series/*,events/*,markets/trades,markets/candlesticks}
  reads:
    - PUT /trade-api/v2/multivariate_event_collections/*/lookup
  cancels:
    - DELETE /trade-api/v2/{portfolio,portfolio/events,margin}/orders/**
    - POST /trade-api/v2/{portfolio,portfolio/events,margin}/orders/*/decrease
    # Deleting or triggering a group cancels its orders.
    - DELETE /trade-api/v2/{portfolio,margin}/order_groups/*
    - PUT /trade-api/v2/{portfolio,margin}/order_groups/*/trigger
    - DELETE /trade-api/v2/communications/{rfqs/*,quotes/*,rfqs/*/quotes/*}
  orders:
    - POST /trade-api/v2/{portfolio,portfolio/events,margin}/{orders,orders/batched,orders/*/amend}
    - POST /trade-api/v2/communications/quotes
    - PUT /trade-api/v2/communications/{quotes,rfqs/*/quotes}/*/{accept,confirm}
errors:
  field: error.details
  clock: [{field: error.code, equals: header_timestamp_expired, ambiguous: true}]
  key: [{equals: NOT_FOUND, status: 401}]
  signature: [INCORRECT_API_KEY_SIGNATURE]
  envelopes:
    unknown: {status: 504, body: '{"error":{"code":"signing_proxy","message":"{message}"}}'}
    limited: '{"error":{"code":"signing_proxy","message":"{message}"}}'
    refused: {status: 422, body: '{"error":{"code":"signing_proxy","message":"{message}"}}'}  # ccxt takes 400 and 403 for an outage
probe: /trade-api/v2/portfolio/balance
