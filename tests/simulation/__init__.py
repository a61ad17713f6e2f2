"""The pipeline on a bad day, with no sockets and no real time. A seed decides everything.

machine    the clock, the disk and the state store, which fail on demand
replica    a proxy made of the real parts, with a channel and a WebSocket to the vendor
vendor     the exchange, and its ledger
oracle     the promises, held against that ledger. It imports nothing of the proxy
scenario   what bots and operators do
"""
