"""What does a request say? No I/O.

operation                what an entrance hands to the pipeline
request, headers         the request as a value, and which headers are forwarded
request_class            what it would do
fields                   the one reader of its fields
form, json_text, paths   the two notations that it reads, and places in JSON
strict                   strict parsing, for guards and risk
"""
