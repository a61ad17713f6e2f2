"""A signing proxy as aiohttp's and structlog's tutorials would have it. Arguments: port, URL."""

import base64
import hashlib
import hmac
import os
import sys
import time
import uuid

sys.modules["rich"] = None  # structlog would import it, and this proxy would not have installed it

import structlog  # noqa: E402
from aiohttp import ClientSession, web  # noqa: E402

KEY, SECRET = os.environ["API_KEY"], os.environ["API_SECRET"].encode()
NOT_FORWARDED = {"host", "connection", "content-length", "transfer-encoding", "content-encoding"}
SESSION = web.AppKey("session", ClientSession)

structlog.configure(
    [structlog.processors.TimeStamper("iso"), structlog.processors.JSONRenderer()],
    cache_logger_on_first_use=True,
)
log = structlog.get_logger()


def forwarded(headers):
    return {name: value for name, value in headers.items() if name.lower() not in NOT_FORWARDED}


async def handle(request):
    began, body = time.monotonic(), await request.read()
    timestamp, request_id = str(int(time.time() * 1000)), str(uuid.uuid4())
    payload = request.query_string.encode() if request.method == "GET" else body
    message = f"{request.method}|{request.path}|{timestamp}|".encode() + payload
    headers = forwarded(request.headers) | {
        "X-API-Key": KEY,
        "X-API-Timestamp": timestamp,
        "X-API-Signature": base64.b64encode(hmac.digest(SECRET, message, hashlib.sha256)).decode(),
        "X-REQUEST-ID": request_id,
    }
    session, url = request.app[SESSION], sys.argv[2] + request.path_qs
    async with session.request(request.method, url, headers=headers, data=body) as answer:
        content = await answer.read()
    log.info(
        "request",
        request_id=request_id,
        method=request.method,
        path=request.path,
        status=answer.status,
        duration_ms=(time.monotonic() - began) * 1000,
    )
    return web.Response(status=answer.status, headers=forwarded(answer.headers), body=content)


async def session(app):
    async with ClientSession() as app[SESSION]:
        yield


if __name__ == "__main__":
    app = web.Application()
    app.cleanup_ctx.append(session)
    app.router.add_route("*", "/{path:.*}", handle)
    loop = __import__("uvloop").new_event_loop() if "--uvloop" in sys.argv else None
    web.run_app(app, host="127.0.0.1", port=int(sys.argv[1]), access_log=None, loop=loop)
