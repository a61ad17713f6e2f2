# Frozen: a config as release 1.0 accepts it. Every later release must load it unchanged.
listen: [localhost:8080, unix:signer.sock]
admin_listen: 0.0.0.0:9090
environment: ${ENVIRONMENT:-prod}
allowed_hosts: [signer.internal]
allowed_origins: https://app.example.com
upstreams:
  taker:
    url: https://taker.example.com/base
    prefix: /
    scheme: taker
    sign_base_path: false
    allow_plain_http: false
    keys:
      - {name: main, api_key: k, api_secret: "012345", expires: 2027-03-01}
      - {api_key: k2, api_secret: s2}
    allow: ["GET /api/v1/orders", "* /api/v1/*/**"]
    timeouts: {connect: 5s, response: 30s, idle: 1m}
    max_connections: 100
    max_queue: 10
    warm_connections: 1
    retry: {attempts: 3, backoff: 100ms, max_backoff: 5s, idempotent: ["DELETE /a"]}
    rate_limit: {rate: 10/s, burst: 20, max_wait: 2s, redis: "redis://localhost"}
    clock: {correct: true, max_offset: 24h}
    via: http://egress.internal:3128
  own:
    url: https://own.example.com
    prefix: /own
    scheme:
      algorithm: hmac-sha512
      secret: base64
      encoding: base64url
      timestamp: {unit: s, offset: 5s, increasing: true, window: 10s}
      vars: {desk: "", digest: "{body|sha256|hex}"}
      message: {GET: "{path}{query|urldecode|prefix:?}", default: "{method}{digest}{desk}"}
      headers: {Key: "{key}", Pass: "{passphrase|sign}", Id: "{request_id}"}
      params: {in: query, first: true, set: {ts: "{timestamp}", sig: "{signature}"}}
      errors:
        field: error.code
        clock: [1, {starts_with: late}]
        key: [{field: "e[0]", equals: gone, status: 401, hint: renew it}]
        signature: [2]
        other: [{status: 403}]
      time: {path: /time, field: now, unit: s}
      probe: /me
    keys: [{api_key: k, api_secret: AAAA, passphrase: p, vars: {desk: one}}]
  changed:
    url: https://okx.example.com
    prefix: /okx
    scheme: {extends: okx, headers: {x-simulated-trading: 1}}
    keys: [{api_key: k, api_secret: s, passphrase: p}]
callers:
  orders: {token: t, from: [10.0.0.0/8, localhost, unix], upstreams: [taker], allow: "POST /**"}
audit: {file: audit.jsonl, fields: [order_hash], log_payloads: false, chain_key: frozen}
limits: {max_body: 10MiB, max_buffered: 256MiB, max_header: 32KiB, request_timeout: 30s}
shutdown: {delay: 0s, grace: 25s}
