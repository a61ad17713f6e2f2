"""What did the user ask for? One immutable `Config`.

model, upstream, endpoint, key, tls   the settings, and the checks between them
orders, risk, intercept               idempotency and guards; limits in money; HTTPS_PROXY
advice                                what to warn of
address, secret, material, context    the values that only a config has
schema                                the same as JSON Schema
reading/                              from files and variables to a `Config`

Everything is parsed here, so nothing can first turn out to be wrong while a request is waiting.
"""
