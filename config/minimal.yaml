# The least that stops a duplicate. taker.yaml adds limits in money.
state: state.db
upstreams:
  taker:
    url: https://api-qa.proto.stove.finance  # the vendor's test environment
    keys:
      - api_key: ${TAKER_API_KEY}
        api_secret: ${TAKER_API_SECRET}
    idempotency: {}  # a request with a used Idempotency-Key is not sent again
