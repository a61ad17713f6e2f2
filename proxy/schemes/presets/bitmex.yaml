# BitMEX is reported to have closed on 2026-09-23. The preset stays for configs that name it.
checked: published example; reported closed
algorithm: hmac-sha256
encoding: hex
timestamp: {unit: s, offset: 5s, window: 5s}
message: "{method}{path}{query|prefix:?}{timestamp}{body}"
headers:
  api-key: "{key}"
  api-signature: "{signature}"
  api-expires: "{timestamp}"
routes:
  cancels:
    - DELETE /api/v1/{order,order/all}
    - POST /api/v1/{order/cancelAllAfter,user/cancelWithdrawal}
  orders:
    - "{POST,PUT} /api/v1/order"
    - POST /api/v1/order/closePosition
errors:
  field: error.message
  clock: [{starts_with: This request has expired, ambiguous: true}]
  key: [Invalid API Key.]
  signature: [Signature not valid.]
  limited: [{status: 429}]
probe: /api/v1/user
