"""A sidecar that signs API requests. Start reading at pipeline/process.py.

    cli/            what can I run?                    one module a command; wiring only
    doctor/         why does it not work?              the checks
    server/         how do requests come in?           HTTP and CONNECT; reload, stop
    sockets/        what happens inside a WebSocket?   logins and orders in its messages
    intercept/      what stands in for a vendor?       the certificates
    pipeline/       what happens to an operation?      check, reserve, sign, send, record
    risk/           what is an order worth?            valuation; prices
    access/         may it be done?                    callers, rules, guards; no I/O
    delivery/       how does it reach an upstream?     hosts, API keys, clock, rate limit
    audit/          what happened?                     the record, its chain and sink, metrics
    credentials/    where do tokens come from?         OAuth 2 and AWS's chain
    state/          what outlives the process?         one interface; SQLite and Redis behind it
    transport/      how do bytes move?                 all beneath aiohttp's documented API
    signing/        what is the signature?             no I/O; the time is passed in
    config/         what did the user ask for?         one immutable Config
    schemes/        how is a scheme written?           its grammar, and the presets
    syntax/         how is a setting written?          YAML, units, rules, mistakes
    message/        what does a request say?           the operation as a value, and its fields
    sandbox/        a local Taker API that shares no code with signing/
    errors.py       one table: failure -> status and slug
    diagnostics.py  messages for people, on standard error
    worker.py       a thread for calls that are nearly always quick
    terminal.py     keeps other people's text from steering a terminal

Imports point down this list, and access, delivery and audit do not know each other.
The commands, settings, routes and records are the public interface; these modules are not.
"""

__version__ = "1.2.0"
