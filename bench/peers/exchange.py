"""An exchange that answers at once, by HTTP and by WebSocket. Arguments: port, server.pem."""

import json
import ssl
import sys

from aiohttp import web

TICK = json.dumps({"e": "trade", "s": "BTCUSDT", "p": "100000.00", "q": "0.01", "pad": "x" * 120})


async def handle(request):
    if "Upgrade" not in request.headers:
        await request.read()
        is_known = request.query.get("symbol", "BTCUSDT") == "BTCUSDT"
        return web.Response(body=b'{"price":"1000"}' if is_known else b'{"code":-1121}')
    await (socket := web.WebSocketResponse(compress=False)).prepare(request)
    async for frame in socket:
        message = json.loads(frame.data)
        await socket.send_json({"id": message.get("id"), "status": 200, "result": {}})
        if ticks := message.get("ticks"):  # in one write, so that the proxy is what is measured
            one = b"\x81\x7e" + len(TICK).to_bytes(2) + TICK.encode()
            request.transport.write(one * ticks)
    return socket


app = web.Application()
app.router.add_route("*", "/{path:.*}", handle)
tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
tls.load_cert_chain(sys.argv[2])
web.run_app(app, host="127.0.0.1", port=int(sys.argv[1]), ssl_context=tls, access_log=None)
