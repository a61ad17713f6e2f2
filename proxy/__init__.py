"""A sidecar that signs API requests. Every request takes one road:

    admit -> route -> read body -> strip -> wait -> SIGN -> send -> relay -> audit
                                             ^_ retry, only when safe _|

    cli/            one module a command; wiring only
    server/         listeners, the handler (start reading there), relay, reload, shutdown
    access/         who may call, and what they may ask; no I/O
    upstream/       connections, attempts, clock, keys, rate limit
    audit/          the record, its chain and sink, summary, metrics
    signing/        a request and a time in, a signed request out; no I/O
    config/         every grammar, parsed into one immutable Config
    sandbox/        a local Taker API that shares no code with signing/
    errors.py       one table: failure -> status and slug
    diagnostics.py  messages for people, on standard error
    terminal.py     keeps other people's text from steering a terminal

Imports point down this list, and access, upstream and audit do not know each other.
The commands, settings, routes and records are the public interface; these modules are not.
"""

__version__ = "1.0.0"
