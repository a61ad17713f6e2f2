checked: ccxt
algorithm: hmac-sha256
secret: base64
encoding: base64
timestamp: {unit: s, window: 30s}
message: "{timestamp}{method}{path}{query|prefix:?}{body}"
headers:
  CB-ACCESS-KEY: "{key}"
  CB-ACCESS-SIGN: "{signature}"
  CB-ACCESS-TIMESTAMP: "{timestamp}"
  CB-ACCESS-PASSPHRASE: "{passphrase}"
  User-Agent: "{header:User-Agent|default:signing-proxy}"
routes:
  public: ["GET /{time,products/**,currencies/**}"]
  cancels: ["DELETE /{orders,orders/*}"]
  orders:
    - POST /orders
errors:
  field: message
  success: []
  clock: [{equals: request timestamp expired, ambiguous: true}]
  key: [Invalid API Key]
  signature: [invalid signature]
  other:
    - {equals: Invalid Passphrase, hint: the passphrase is not this key's}
  limited: [{status: 429, scope: route}]  # public and private routes count apart
  envelopes:
    unknown: {status: 504, body: '{"message":"{message}"}'}
    limited: '{"message":"{message}"}'
    refused: {status: 422, body: '{"message":"{message}"}'}  # ccxt takes 400 and 403 for an outage
time: {path: /time, field: epoch, unit: s}
probe: /accounts
