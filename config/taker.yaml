# A taker that lists, locks, fills and unlocks orders. docs/production.md explains each part.

# Limits on the fills that are sent. The proxy knows neither what was filled nor your positions.
risk:
  currency: USD
  max_order: 20000
  budget: {max: 50000, per: 24h}

state: state.db

upstreams:
  taker:
    url: https://api-qa.proto.stove.finance  # the vendor's test environment
    keys:
      - api_key: ${TAKER_API_KEY}
        api_secret: ${TAKER_API_SECRET}
    allow: [reads, cancels, orders]
    idempotency: {required: ["POST /api/v1/orders/fill"]}

audit:
  file: audit.jsonl
  # A fill has no order_hash. Its maker and nonce name the order, and so does its response.
  fields: [order_hash, order.ticker, order.maker, order.nonce, fill_quantity]
  answer_fields: [data.order_hash, data.tx_hash]
