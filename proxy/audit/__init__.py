"""What happened? The record of every request.

record, content   what a record says
log               queues records, and knows whether they get written
sink, ending      the file or standard output, and where an earlier run left it
chain             seals and opens lines
metrics           fed from the same record
reader/           reads a log back
"""
