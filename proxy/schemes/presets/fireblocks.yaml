checked: PyJWT
algorithm: rsa-pkcs1-sha256
secret: pem
timestamp: {unit: s, window: 10s}
jwt:
  claims:
    uri: "{path}{query|prefix:?}"
    nonce: "{uuid}"
    iat: "{time:s}"
    exp: "{time:s|add:29}"
    sub: "{key}"
    bodyHash: "{body|sha256|hex}"
headers:
  Authorization: Bearer {jwt}
  X-API-Key: "{key}"
routes:
  reads:
    - POST /v1/transactions/estimate_fee
    - POST /v1/screening/travel_rule/transaction/{validate,validate/full}
  cancels:
    - POST /v1/transactions/*/cancel
    - PUT /v1/smart-transfers/*/cancel
errors:
  field: code
  clock: [{status: 401, equals: [-10, -12], ambiguous: true}]
  signature: [{status: 401, equals: -1}]
probe: /v1/vault/accounts_paged?limit=1
