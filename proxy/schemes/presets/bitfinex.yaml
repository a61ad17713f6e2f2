checked: ccxt
algorithm: hmac-sha384
encoding: hex
timestamp: {unit: us, increasing: true}
message: /api{path}{timestamp}{body}
headers:
  bfx-apikey: "{key}"
  bfx-nonce: "{timestamp}"
  bfx-signature: "{signature}"
routes:
  public:
    - GET /v2/{platform,ticker,tickers,trades,book,stats1,candles,status,conf}/**
    - GET /v2/{liquidations,rankings,funding,pulse}/**
    - POST /v2/calc/**
  reads:
    - POST /v2/{auth/r,auth/calc,calc}/**
    - POST /v2/auth/w/deriv/collateral/limits
  cancels: ["POST /v2/auth/w/{order,funding/offer}/cancel/**"]
  orders:
    - POST /v2/auth/w/order/{submit,update,multi}
  trading_tokens: [POST /v2/auth/w/token]
errors:
  field: "[1]"
  # Successes are arrays too, so the status must match as well.
  clock:
    - status: 500
      equals: 10114
      ambiguous: true
      hint: the key has been used with a larger nonce; give each sidecar a key of its own
  signature: [{status: 500, field: "[2]", equals: "apikey: digest invalid"}]
probe: POST /v2/auth/r/permissions
