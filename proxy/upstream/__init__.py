"""The leg to the upstream, and the only user of aiohttp's client side.

    upstream, call            attempts: wait, sign, send, and decide by `retry`
    answer, peek              what came back, and whether it is a refusal
    pool, wire, protocol, head, gate   connections
    keys, rate, shared_rate   which key signs, and when
    clock, server_time        the upstream's time
    diagnosis                 the checks behind `doctor`
    fleet                     all upstreams, and what outlives a reload

Before `Wire.send` a request is certainly not sent. After it, it may have been carried out.
"""
