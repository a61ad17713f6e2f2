"""Reads an audit log back.

files       reads files, plain or gzipped, oldest first
wrappers    takes the lines out of a container runtime's log format
line        one line, and the record in it
gaps        requests with no final record, and records that are missing
selection   the records that `audit show` prints
summary     the report of `audit summary`
verify      the check of `audit verify`
"""
