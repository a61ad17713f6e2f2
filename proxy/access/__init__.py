"""May it be done? Pure decisions that raise a `Failure` to refuse.

callers, browser   who is calling
target, rules      what they may ask
request_class      what a request would do
guards             an order's fields against limits
idempotency        which requests are duplicates
"""
