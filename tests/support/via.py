"""A server for an upstream's `via`. It ends TLS itself, as whichever host it is asked for."""

import asyncio
import socket
import ssl
from contextlib import suppress
from functools import cache

import trustme
from aiohttp import web


class Via:
    """Inside `async with`, it gives every request to `handle`. It dials nobody."""

    def __init__(self, handle, ca_file):
        self.dialled = []
        self._handle = handle
        self._authority = trustme.CA()
        self._authority.cert_pem.write_to_path(str(ca_file))
        self._context_for = cache(self._new_context)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        self.settings = {"via": url, "tls": {"ca_file": str(ca_file)}}

    async def __aenter__(self):
        self._server = web.Server(self._handle, handler_cancellation=True)
        self._tasks = [asyncio.create_task(self._accept())]
        return self

    async def __aexit__(self, *_):
        for task in self._tasks:
            task.cancel()
        await asyncio.wait(self._tasks)
        self._listener.close()
        for connection in self._server.connections:
            connection.force_close()

    def _new_context(self, name):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self._authority.issue_cert(name).configure_cert(context)
        return context

    async def _accept(self):
        while True:
            sock, _ = await asyncio.get_running_loop().sock_accept(self._listener)
            self._tasks.append(asyncio.create_task(self._open(sock)))

    async def _open(self, sock):
        loop, head = asyncio.get_running_loop(), b""
        with suppress(OSError):
            while not head.endswith(b"\r\n\r\n"):
                if not (piece := await loop.sock_recv(sock, 4096)):
                    return
                head += piece
            self.dialled.append(host := head.split()[1].decode())
            await loop.sock_sendall(sock, b"HTTP/1.1 200 OK\r\n\r\n")
            context = self._context_for(host.rpartition(":")[0])
            await loop.connect_accepted_socket(self._server, sock, ssl=context)
