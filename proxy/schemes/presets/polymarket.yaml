checked: published example, ccxt
algorithm: hmac-sha256
secret: base64
encoding: base64url
timestamp: {unit: s}
vars: {address: ""}  # blank, so each key must set its own
message: "{timestamp}{method}{path}{body}"
headers:
  POLY_API_KEY: "{key}"
  POLY_SIGNATURE: "{signature}"
  POLY_TIMESTAMP: "{timestamp}"
  POLY_PASSPHRASE: "{passphrase}"
  POLY_ADDRESS: "{address}"
routes:
  public:
    - GET /{time,book,price,midpoint,spread,last-trade-price,prices-history,tick-size,neg-risk}
    - POST /{books,prices,midpoints,spreads,last-trades-prices}
  reads:
    - POST /{books,prices,midpoints,spreads,last-trades-prices,batch-prices-history,markets/live-activity}
  cancels:
    - DELETE /{order,orders,cancel-all,cancel-market-orders}
    - POST /v1/maker/quotes/cancel
    - POST /{heartbeats,v1/heartbeats}  # all orders are cancelled when these stop
  orders:
    - POST /{order,orders,v1/maker/quotes,v1/maker/confirmations}
errors:
  signature:
    - status: 401
      hint: this API does not say what it refused; check the key, secret, passphrase and address
  unknown: [{contains: context canceled}]  # a timeout inside, which comes under 400
  limited: [{status: 429, scope: route}]  # orders and cancels count apart
  envelopes:
    unknown: {status: 504, body: '{"error":"{message}"}'}
    limited: '{"error":"{message}"}'
    refused: {status: 422, body: '{"error":"{message}"}'}  # ccxt takes 400 and 403 for an outage
time: {path: /time, unit: s}
probe: /auth/api-keys
