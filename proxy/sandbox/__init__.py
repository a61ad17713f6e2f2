"""A local Taker API, for development and for rehearsals.

api         routes, responses, and the responses that are dropped on purpose
auth        the checks of API key, signature and timestamp
book        the calls of the vendor's reference, and their rules
order       an order, its hash, and the orders on offer at the start
guide       the three short calls of the vendor's authentication guide
fills       the fill records of both
stream      the WebSocket
arguments   reads a request's values

It imports nothing from the rest of the package, so its verdict on a signature is a second opinion.
"""
