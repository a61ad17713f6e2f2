"""The least that a Python signer can do: no parser, no checks, no log. Arguments: port, URL.

It takes each read for one whole message, so it is a floor to measure against and not a proxy.
"""

import asyncio
import base64
import hmac
import os
import ssl
import sys
import time
from urllib.parse import urlsplit

import uvloop

KEY, SECRET = os.environ["API_KEY"].encode(), os.environ["API_SECRET"].encode()
URL = urlsplit(sys.argv[2])
TLS = ssl.create_default_context(cafile=sys.argv[3]) if URL.scheme == "https" else None


class Upstream(asyncio.Protocol):
    def __init__(self, caller):
        self.data_received = caller.write


class Caller(asyncio.Protocol):
    def connection_made(self, transport):
        self._transport, self._data = transport, b""
        self._early = []  # what comes before the upstream is connected
        self._send = self._early.append
        self._connecting = asyncio.create_task(self._connect())

    async def _connect(self):
        upstream, _ = await asyncio.get_running_loop().create_connection(
            lambda: Upstream(self._transport), URL.hostname, URL.port, ssl=TLS
        )
        upstream.writelines(self._early)
        self._send = upstream.write

    def data_received(self, data):
        head, _, body = (self._data + data).partition(b"\r\n\r\n")
        if not body and head.startswith(b"POST"):  # some clients send it in a second piece
            self._data = data
            return
        self._data, now = b"", b"%d" % (time.time_ns() // 10**6)
        method, path, _ = head.split(b" ", 2)
        mac = base64.b64encode(hmac.digest(SECRET, b"|".join([method, path, now, body]), "sha256"))
        signed = b"\r\nX-API-Key: %b\r\nX-API-Timestamp: %b\r\nX-API-Signature: %b\r\n\r\n"
        self._send(head + signed % (KEY, now, mac) + body)


async def main():
    server = await asyncio.get_running_loop().create_server(Caller, "127.0.0.1", int(sys.argv[1]))
    await server.serve_forever()


uvloop.run(main())
