"""The side that faces callers.

handler      the road of one request; start here
exchange     that request's state, and its audit record
admission, routing, body, headers, relay, reply, websocket   the steps
connection, listeners   aiohttp's server, and its sockets
admin        the /_proxy/ routes
service, reload   start, new config, stop
"""
