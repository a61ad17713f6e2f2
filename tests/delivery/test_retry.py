"""A request that changes state is carried out at most once."""

import asyncio
import gzip
import json
import zlib

import brotli
import pytest

from proxy.delivery.retry import AttemptResult, may_retry
from proxy.transport import preview
from proxy.transport.backoff import backoff, retry_after
from tests.support.http import (
    Held,
    chunk,
    chunked,
    coded,
    hang,
    hang_up,
    request,
    response,
    until,
)
from tests.support.proxies import FILL, free_port, is_signed

STALE = json.dumps({"code": 10010011, "message": "Timestamp expired"}).encode()
IDEMPOTENT = {"idempotent": [f"POST {FILL}"]}


def test_the_table():
    assert {h.name: (may_retry(h, True), may_retry(h, False)) for h in AttemptResult} == {
        "NOT_SENT": (True, True),
        "CLOCK_REFUSED": (True, True),
        "KEY_REFUSED": (True, True),
        "BUSY": (True, False),
        "LOST": (True, False),
        "FINAL": (False, False),
    }


@pytest.mark.parametrize(("failures", "most"), [(1, 0.1), (2, 0.2), (4, 0.8), (10**6, 5)])
def test_backoff_doubles_with_jitter_up_to_its_cap(failures, most):
    waits = {backoff(failures, 0.1, 5) for _ in range(50)}
    assert len(waits) > 1
    assert most / 2 <= min(waits) <= max(waits) <= most


@pytest.mark.parametrize(
    ("value", "seconds"),
    [
        ("2", 2),
        ("0.5", 0.5),
        ("-1", 0),
        ("soon", 0),
        ("nan", 0),
        ("Thu, 01 Jan 1970 00:01:47 GMT", 7),
    ],
)
def test_retry_after(value, seconds):
    assert retry_after({"Retry-After": value}, now=100) == seconds


@pytest.mark.parametrize("method", ["POST", "PUT", "PATCH", "DELETE"])
@pytest.mark.parametrize(
    ("step", "status", "slug"),
    [
        (hang, 504, "upstream_timeout"),
        (hang_up, 502, "upstream_broken"),
        (b"?\r\n\r\n", 502, "upstream_broken"),
    ],
)
async def test_lost_order_is_unknown_and_not_sent_again(
    start, upstream, method, step, status, slug
):
    proxy = await start(timeouts={"response": "200ms"})
    upstream.script = [response(), step]
    await proxy.call()  # a reused connection is where clients like to resend
    answer = await proxy.call(method, FILL, b"{}")
    assert answer.failure == (status, slug, "unknown")
    assert "may have carried out" in answer.json["message"]
    assert len(upstream.requests) == 2


@pytest.mark.parametrize(
    "step", [b"HTTP/1.1 100 Continue\r\n\r\n", response(headers={"X-A": "a" * 70000})], ids=len
)
async def test_odd_heads_end_as_unknown(start, upstream, step):
    proxy = await start(timeouts={"response": "200ms"})
    upstream.script = [step]
    assert (await proxy.call("POST", FILL)).failure[::2] in ((502, "unknown"), (504, "unknown"))


@pytest.mark.parametrize("status", [429, 502, 503, 504])
async def test_busy_is_relayed_for_an_order_and_retried_for_a_read(proxy, upstream, status):
    upstream.script = [response(status), response(status)]
    assert (await proxy.call("POST", FILL)).status == status
    assert (await proxy.call()).status == 200
    assert [record["attempts"] for record in await proxy.records(2)] == [1, 2]


@pytest.mark.parametrize("method", ["GET", "OPTIONS", "POST"])
async def test_repeatable_request_is_signed_anew(start, upstream, method):
    proxy = await start(retry=IDEMPOTENT | {"backoff": "10ms", "attempts": 4}, max_connections=1)
    cut = lambda _, writer: (writer.write(response()[:-3]), writer.close())[1]  # noqa: E731
    upstream.script = [hang_up, response(503), cut]
    assert (await proxy.call(method, FILL)).status == 200
    assert len({seen.header("x-api-timestamp") for seen in upstream.requests}) == 4
    assert len({seen.header("x-request-id") for seen in upstream.requests}) == 1
    assert all(map(is_signed, upstream.requests))


async def test_get_that_overrides_its_method_is_not_repeated(proxy, upstream):
    upstream.script = [hang_up]
    answer = await proxy.call(headers={"X-HTTP-Method-Override": "POST"})
    assert (answer.json["outcome"], len(upstream.requests)) == ("unknown", 1)


async def test_unreachable_is_retried_and_not_sent(start):
    proxy = await start(url=f"http://127.0.0.1:{free_port()}")
    answer = await proxy.call("POST", FILL)
    assert answer.failure == (502, "upstream_unreachable", "not_sent")
    assert "connection refused" in answer.json["message"]
    assert (await proxy.record())["attempts"] == 3


async def test_out_of_attempts_gives_the_last_answer(proxy, upstream):
    upstream.script = [response(503, b"1"), response(503, b"2"), response(502, b"3")]
    answer = await proxy.call()
    assert (answer.status, answer.body) == (502, b"3")


def then_unreachable(upstream, answer):
    def step(_, writer):
        upstream._server.close()
        writer.write(answer)
        writer.close()

    return step


async def test_answer_outlasts_later_attempts_that_never_left(start, upstream):
    proxy = await start(retry={"backoff": "50ms"})
    upstream.script = [then_unreachable(upstream, response(503, b"busy", {"Connection": "close"}))]
    assert (await proxy.call()).body == b"busy"
    assert (await proxy.record())["attempts"] == 3


async def test_unknown_never_becomes_not_sent(start, upstream):
    proxy = await start(retry=IDEMPOTENT)
    upstream.script = [then_unreachable(upstream, b"")]
    assert (await proxy.call("POST", FILL)).failure == (502, "upstream_broken", "unknown")


async def test_refusal_does_not_hide_a_lost_attempt_before_or_after_it(start, upstream):
    proxy = await start(retry=IDEMPOTENT)
    upstream.script = [coded(10010011), hang_up, hang_up, coded(10010008)]
    assert (await proxy.call("POST", "/other")).failure == (502, "upstream_broken", "unknown")
    assert (await proxy.call("POST", FILL)).json["code"] == 10010008
    assert [record["outcome"] for record in await proxy.records(2)] == ["unknown", "unknown"]


async def test_retry_after_is_waited_for_or_relayed(start, upstream):
    proxy = await start(retry={"max_backoff": "1s"})
    upstream.script = [response(503, b"", {"Retry-After": wait}) for wait in ("0.3", "2")]
    assert (await proxy.call()).header("retry-after") == "2"
    first, second = upstream.requests
    assert second.arrived - first.arrived >= 0.29


@pytest.mark.parametrize("log_payloads", [False, True])
async def test_refused_signature_is_relayed_and_explained(start, upstream, log_payloads):
    proxy = await start({"audit": {"log_payloads": log_payloads}})
    upstream.script = [coded(10010008)]
    assert (await proxy.call("GET", "/o?a=1")).json["code"] == 10010008
    record = await proxy.record()
    hidden = "<3 bytes, sha256 c22fea5d7428e5cf47ef6354c97c9223c95d6dcdc3e0d2300ff79056b1ff3d85>"
    payload = "a=1" if log_payloads else hidden
    assert record["string_to_sign"] == f"GET|/o|{record['signed_at']}|{payload}"
    assert (record["upstream_code"], record["attempts"]) == (10010008, 1)
    assert "api_secret" in record["hint"]


ENCODED = {
    "identity": STALE,
    "gzip": gzip.compress(STALE),
    "deflate": zlib.compress(STALE),
    "Deflate": zlib.compress(STALE, wbits=-15),
    "br": brotli.compress(STALE),
    "zstd": preview.zstd.compress(STALE),
}


@pytest.mark.parametrize("status", [200, 400, 500])
@pytest.mark.parametrize("encoding", ENCODED)
async def test_refusal_counts_under_any_status_and_encoding(proxy, upstream, status, encoding):
    async def in_pieces(_, writer):
        body = ENCODED[encoding]
        writer.write(chunked(status, {"Content-Encoding": encoding}))
        for piece in body[:9], body[9:], b"":
            await asyncio.sleep(0.005)
            writer.write(chunk(piece))

    upstream.script = [
        response(status, ENCODED[encoding], {"Content-Encoding": encoding}),
        in_pieces,
    ]
    assert (await proxy.call("POST", FILL)).json == {"code": 0}
    assert len(upstream.requests) == 3


@pytest.mark.parametrize(
    "answer",
    [
        response(200, {"code": 0, "data": {"code": 10010011}}),
        response(200, b"[" + STALE + b"]"),
        response(200, {"code": 0, "message": "10010011"}),
        response(200, gzip.compress(b" " * 10**7 + STALE), {"Content-Encoding": "gzip"}),
        response(200, brotli.compress(b" " * 10**7 + STALE, quality=1), {"Content-Encoding": "br"}),
        response(200, STALE, {"Content-Encoding": "gzip"}),
        response(200, b"[" * 10000),
    ],
    ids=len,
)
async def test_lookalikes_and_bombs_are_plain_answers(proxy, upstream, answer):
    upstream.script = [answer]
    assert answer.endswith((await proxy.call("POST", FILL)).body)
    assert len(upstream.requests) == 1


async def test_callers_that_leave(start, upstream):
    """The one that was sent is followed to its end; the one that was queued is not sent."""
    proxy = await start(max_connections=1)
    upstream.script = [held := Held()]
    for number in 1, 2:
        _, writer = await proxy.connect()
        writer.write(request("POST", FILL, headers={"X-Request-ID": number}))
        await until(lambda n=number: upstream.requests and len(proxy.events("sending")) == n)
        writer.close()
    await proxy.call("GET", "/_proxy/health")
    held.release.set()
    sent, queued = await proxy.records(2)
    assert (sent["outcome"], sent["status"], sent["caller_left"]) == ("answered", 200, True)
    assert (queued["outcome"], queued["error"]) == ("not_sent", "caller_left")
    assert len(upstream.requests) == 1
