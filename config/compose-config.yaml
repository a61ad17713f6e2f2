# The proxy's config for compose.yaml.
state: /var/lib/signing-proxy/state.db
intercept: {certs: /var/lib/signing-proxy/certs}  # for compose-intercept.yaml
upstreams:
  taker:
    url: https://taker.example.com
    keys:
      - api_key: {file: /run/secrets/api_key}
        api_secret: {file: /run/secrets/api_secret}
    allow: ["GET /api/v1/orders", "POST /api/v1/orders/lock", "POST /api/v1/orders/fill"]
    idempotency: {required: ["POST /api/v1/orders/fill"]}
    guards:
      - name: locks
        match: ["POST /api/v1/orders/lock"]
        fields: {lock_duration: {max: 600}}
      - name: fills
        match: ["POST /api/v1/orders/fill"]
        fields: {fill_quantity: {min: 1, max: 1000}}
        budget: {sum: fill_quantity, max: 50000, per: 24h}
audit:
  fields: [order_hash]
