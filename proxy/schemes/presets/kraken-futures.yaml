checked: ccxt
algorithm: hmac-sha512
secret: base64
encoding: base64
vars: {request: "{query}{body}{path|remove_prefix:/derivatives}"}
message: "{request|sha256}"
headers:
  APIKey: "{key}"
  Authent: "{signature}"
strip: [Nonce]  # optional, and not signed here
content_type: application/x-www-form-urlencoded
routes:
  public:
    - GET /derivatives/api/v3/{tickers/**,instruments/**,orderbook,history}
    - GET /api/charts/**
  cancels:
    - POST /derivatives/api/v3/{cancelorder,cancelallorders,cancelallordersafter}
    - DELETE /derivatives/api/v3/rfqs/{cancel-offer,open-rfqs}/*
  orders:
    - POST /derivatives/api/v3/{sendorder,editorder,batchorder}
    - POST /derivatives/api/v3/rfqs/{place-offer,open-rfqs/accept-offer}/*
errors:
  field: error
  success: []
  signature: [authenticationError]
probe: /derivatives/api/v3/accounts
hosts:
  [futures.kraken.com]
