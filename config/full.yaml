# Every setting. Only an upstream's url and keys are required, and a value is the default
# unless it is marked "example". Relative paths start at this file's folder.

listen: localhost:8080              # one or a list; both loopbacks; or unix:/run/signer.sock
admin_listen: 127.0.0.1:9090        # example; serves the /_proxy/ routes and never signs
environment: ${ENVIRONMENT:-prod}   # example; a label in audit records
log_format: text                    # of standard error; or json
state: state.db                     # example; or redis://...; for idempotency, budgets and halt
allowed_hosts: []                   # further names that callers without a token may use in Host
allowed_origins: []                 # web origins that may call

# Limits in money, for all upstreams and callers together. They count the orders that are sent:
# the proxy knows neither fills nor positions. See docs/risk.md.
risk:                               # example; otherwise off
  currency: USD                     # an order priced in anything else is refused
  assets: [AAPL, MSFT]              # example; otherwise any
  max_order: 20000                  # example; for each order, also inside a batch
  budget: {max: 50000, per: 24h, halt: false}  # example; needs state
  allow: []                         # other requests that change state; the rest are refused
  upstreams: [taker]                # example; otherwise all

# intercept:                        # also serve as HTTPS_PROXY; needs the crypto extra
#   certs: certs                    # a folder; gets ca.pem and bundle.pem

upstreams:
  taker:
    url: https://api-qa.proto.stove.finance  # may have a path
    prefix: /                       # where callers find it; removed before signing
    scheme: taker                   # a preset (signing-proxy schemes), or a mapping
    sign_base_path: true            # false: the path of url is sent but not signed
    allow_plain_http: false         # http:// is always allowed on loopback
    keys:                           # the first usable one signs, and the rest stand by
      - name: main                  # example; otherwise key-1, key-2, ...
        api_key: ${TAKER_API_KEY}   # text, a variable, {file: path} or {command: [...]}
        api_secret: ${TAKER_API_SECRET}
        expires: 2030-03-01         # example; warned of 14 days ahead
      - name: standby
        api_key: ${TAKER_STANDBY_KEY}
        api_secret: ${TAKER_STANDBY_SECRET}
    allow:                          # example; otherwise everything
      - reads                       # reads, cancels and orders: as the scheme lists them
      - cancels                     # here, unlock and reject
      - POST /api/v1/orders/{lock,fill}  # in a path, * is one segment and ** any number
    idempotency:                    # example; otherwise off
      header: Idempotency-Key       # the idempotency key: this header,
      client_order_id: false        # or else the order's client ID, if the vendor has one,
      # fields: [clientOrderId]     # or else these fields,
      identical_within: 10s         # example; or else its method, target and body
      match: ["POST /api/v1/orders/fill"]     # example; where the last two apply
      required: ["POST /api/v1/orders/fill"]  # example
      keep: 24h
    guards:                         # example; limits on any field, beside risk
      - name: fills
        match: ["POST /api/v1/orders/fill"]
        callers: [order-service]    # otherwise all
        fields:
          fill_quantity: {min: 1, max: 1000}
          order.exchange: {one_of: ["0"], optional: true}
        budget: {sum: fill_quantity, max: 50000, per: 24h, halt: false}
    when_halted: []                 # what passes a halt beside reads and the scheme's cancels
    # inspect_websockets: true      # check each message; the default under risk or intercept
    # hosts: [other.example.com]    # further hosts under intercept, in place of the preset's
    error_style: proxy              # vendor: our errors as the vendor's SDKs expect them
    timeouts:
      connect: 5s
      response: 30s                 # until the head, then between pieces of the body
      idle: 60s                     # how long an unused connection is kept
      lifetime: 10m                 # a connection's greatest age
    max_connections: 100
    max_queue: 1024                 # requests that may wait beyond those; then 503
    warm_connections: 1             # kept open, so a call after a quiet spell pays no handshake
    retry:
      attempts: 3                   # in all
      backoff: 100ms
      max_backoff: 5s
      idempotent: []                # rules for requests that may be carried out twice; never a fill
    rate_limit:                     # for each key
      rate: 10/s                    # example; otherwise no limit
      burst: 20                     # example; otherwise one second's worth
      max_wait: 2s                  # then 429
      # redis: ${REDIS_URL}         # one budget for all sidecars that share the key
    clock:
      correct: true                 # learn the upstream's time when it refuses a timestamp
      max_offset: 24h
    # tls:
    #   ca_file: ca.pem             # trusted in place of the system's CAs
    #   cert_file: client.pem
    #   key_file: client.key
    #   server_name: api.example.com  # verified in place of the host in url
    # host_header: api.example.com
    # via: http://egress.internal:3128  # or socks5://
    # ip_version: 4
    # local_address: 192.0.2.7

  hedge:                            # example: a second upstream, at localhost:8080/bybit
    url: https://bybit.example.com
    prefix: /bybit
    scheme: bybit
    keys:
      - api_key: ${BYBIT_API_KEY}
        api_secret: ${BYBIT_API_SECRET}
        # passphrase: ${PASSPHRASE} # for schemes that have one
        # session_token: ${TOKEN}   # likewise
        vars: {recv_window: 2000}   # this key's values for the scheme's variables

callers:                            # example; otherwise loopback and the Unix socket, as "local"
  order-service:
    token: ${ORDER_SERVICE_TOKEN}   # sent in X-Proxy-Token; with from too, both must hold
    from: [localhost, 10.0.0.0/8]   # addresses, networks, localhost or unix
    upstreams: [taker]
    allow: [reads, cancels, orders]
  dashboard:
    from: [localhost]
    allow: [reads]

audit:
  file: audit.jsonl                 # example; otherwise standard output
  fields: [order_hash, order.ticker, order.maker, order.nonce, fill_quantity]  # example
  answer_fields: [data.order_hash, data.tx_hash]  # example; from a small JSON response
  log_payloads: false               # true puts queries and bodies in the log
  chain_key: ${AUDIT_CHAIN_KEY}     # example; without it, anyone can recompute the chain

limits:
  max_body: 10MiB
  max_buffered: 256MiB              # all request bodies together
  max_header: 32KiB                 # the target, and each header
  request_timeout: 30s              # for the head, and again for the body

shutdown:
  delay: 0s                         # not ready, but still serving
  grace: 25s                        # for requests under way
