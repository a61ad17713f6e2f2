"""How do requests come in? The entrances build operations and show results, and decide nothing.

handler, body                 the HTTP entrance
responder, failures, location the response: the upstream's, a stored one, or an error of our own
tunnel                        CONNECT, under `intercept`
sockets                       WebSockets that are open
admin, status                 the /_proxy/ routes
service, listeners, reload    start, new config, stop
"""
