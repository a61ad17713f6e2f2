checked: PyJWT
algorithm: [ecdsa-p256-sha256, ed25519]
secret: base64  # or PEM
timestamp: {unit: s, window: 2m}
jwt:
  header: {kid: "{key}", nonce: "{nonce}"}
  claims:
    sub: "{key}"
    iss: cdp
    nbf: "{time:s}"
    exp: "{time:s|add:120}"
    uri: "{method} {host}{path}"
headers:
  Authorization: Bearer {jwt}
strip: [CB-ACCESS-KEY, CB-ACCESS-SIGN, CB-ACCESS-TIMESTAMP]
routes:
  public:
    - GET /api/v3/brokerage/{time,market/**}
    - GET /  # the WebSocket handshake
  reads: ["POST /api/v3/brokerage/orders/{preview,edit_preview}"]
  cancels:
    - POST /api/v3/brokerage/orders/batch_cancel
    - DELETE /api/v3/brokerage/cfm/sweeps
    - DELETE /v2/accounts/*/transactions/*  # a request for money
  orders:
    - POST /api/v3/brokerage/{orders,orders/edit,orders/close_position,convert/trade/*}
errors:
  field: error
  clock:
    - status: 401
      ambiguous: true
      hint: this API does not say what it refused; check the key's name, its secret and the clock
time: {path: /api/v3/brokerage/time, field: epochMillis, unit: ms}
probe: /api/v3/brokerage/accounts
hosts:
  [api.coinbase.com, advanced-trade-ws.coinbase.com, advanced-trade-ws-user.coinbase.com]
