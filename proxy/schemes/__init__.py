"""How is a scheme written? Only its grammar: `signing` and `delivery` give it meaning.

scheme       the whole, and its checks       template, times   "{timestamp}{method}{path}"
algorithms   what signs                      placing           headers, parameters, a JWT
routes       what each route needs and does  answers           what the vendor's responses mean
orders       where an order's fields stand   websocket         the vendor's messages
conditions   {side: SELL}, for those two     hosts             the vendor's hosts
presets/     the schemes that ship, as YAML  standards         SigV4, RFC 9421, OAuth 2
"""
