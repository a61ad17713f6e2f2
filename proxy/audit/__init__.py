"""The record of every request.

record    what a record says        log     queues records, and knows if they get written
chain     seals and opens lines     sink    the file or standard output
    ending    where an earlier run left the chain
reader, verify, summary             read a log back
metrics   fed from the same record
"""
