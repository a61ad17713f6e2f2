"""What is an order worth, and is that within the limits?

orders      reads the orders in a request, as its scheme describes them; no I/O
valuation   values them and applies `risk`; no I/O
prices      market prices and contract sizes, looked up once and then kept fresh
"""
