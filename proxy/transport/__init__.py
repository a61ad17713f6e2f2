"""How do bytes move? The only code beneath aiohttp's documented API.

To callers:    server (their connections), repeats, reply
To upstreams:  pool, dialer, connection, head, parser, response, preview
Both ways:     websocket (frames as they are), messages (whole ones), streams, semaphore, backoff

Before `Connection.send` a request is certainly not sent. After it, it may have been carried out.
"""
