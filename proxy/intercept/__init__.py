"""What lets the proxy stand in for a vendor's hosts? Only `certificates`.

It needs the crypto extra, and is imported only under `intercept`.
"""
