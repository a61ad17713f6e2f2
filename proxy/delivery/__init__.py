"""How does a request reach an upstream? The parts that the pipeline is made of.

host, registry                        an upstream's host; all of them, and what outlives a reload
turn, channel                         the waits before one attempt; how it is signed and sent
classify, matchers, refusals, echo    what a response means
retry, progress                       whether another attempt is safe; how far a request has come
keys, clock                           which API key signs, and with what time
rate, shared_rate, pauses             the rate limit, and pauses that the upstream asks for
"""
