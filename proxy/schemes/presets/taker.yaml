checked: the vendor's example client
algorithm: hmac-sha256
encoding: base64
timestamp: {unit: ms, window: 5m}
message:
  GET: "{method}|{path}|{timestamp}|{query}"
  default: "{method}|{path}|{timestamp}|{body}"
headers:
  X-API-Key: "{key}"
  X-API-Timestamp: "{timestamp}"
  X-API-Signature: "{signature}"
handshake_headers:
  Authorization: Bearer {key}
routes:
  reads: [POST /api/v1/orders/validate]
  cancels: ["POST /api/v1/orders/{unlock,reject}"]
  orders: ["POST /api/v1/orders/{lock,fill}"]
  harmless: [POST /api/v1/orders/lock]
errors:
  field: code
  success: [0]
  clock: [10010011]
  key:
    - equals: 10010009
      hint: the API key was not found; check api_key for a typo, and that it is this environment's
    - equals: 10010010
      hint: the API key has expired; renew it with the vendor
  signature: [10010008]
  other:
    - equals: 10010012
      hint: a signing header was missing; something between here and the upstream drops it
    - equals: 401
      hint: the key or the signature was refused; check api_key and api_secret
    - equals: 403
      hint: the key lacks the permission for this call; ask the vendor to grant it
probe: [/api/v1/orders, /api/v1/takers/orders]  # the guide's list, and the reference's
