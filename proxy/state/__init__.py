"""What outlives the process? Idempotency keys, budgets, halts and a vendor's bans.

store                                      the interface, and the values that cross it
sqlite_store, sqlite_file, sqlite_tables   for one machine: the thread, the file, the SQL
redis_store, redis_link                    for replicas: the script, and the connection
opening                                    which of the two a config names
halts                                      what a running proxy knows of halts, and for how long
"""
