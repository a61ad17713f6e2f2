"""A local Taker API. It follows the vendor's authentication rules; its order logic is our own.

It imports nothing from the rest of the package, so its verdict on a signature is a second opinion.
"""
