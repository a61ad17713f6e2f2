checked: PyJWT, ccxt
algorithm: hmac-sha512
vars: {hash_name: SHA512}
jwt:
  claims:
    access_key: "{key}"
    nonce: "{uuid}"
    query_hash: "{params|urldecode|sha512|hex|if:params}"
    query_hash_alg: "{hash_name|if:params}"
headers:
  Authorization: Bearer {jwt}
routes:
  public: ["GET /v1/{market/all,candles/**,ticker/**,orderbook/**,trades/ticks}"]
  reads:
    - POST /v1/orders/test
  cancels:
    - DELETE /v1/{order,orders/open,orders/uuids,withdraws/coin}
  orders:
    - POST /v1/{orders,orders/cancel_and_new}
errors:
  field: error.name
  success: []
  signature: [jwt_verification, invalid_query_payload]
probe: /v1/accounts
