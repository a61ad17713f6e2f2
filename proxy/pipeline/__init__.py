"""What happens to an operation? Every signature comes from here, whatever the entrance.

process          from check to result; start here
check            may it be done, under the config that holds now? No I/O
reservation      idempotency keys and budgets: reserve, then commit or release
state            this process's use of the state store
authentication   what to do when the upstream refuses a key or a timestamp
lookups          the proxy's own requests: the time, a key probe, a price
context          one request's responder and audit record
recording        turns errors into results, and writes that record
snapshot         a loaded config, ready to serve
"""
