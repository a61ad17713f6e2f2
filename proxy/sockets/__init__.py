"""What happens inside a WebSocket? The entrance for its messages.

session       the two directions of one socket; start here
reader        what a caller's message is, and its REST twin; no I/O
call          one message in the pipeline: its channel and its responder
queue         keeps the messages in order
replies       which replies are awaited
masking       keeps credentials out of what the vendor sends
instruments   symbols for the numbers that some messages use instead
"""
