"""A request, a key and a time in; a signed request out.

No I/O, no clock and no vendor's name. Target and body are never decoded and written again.
"""
