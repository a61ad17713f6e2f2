import gzip
import hashlib
import json
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxy.audit.reader.line import Line
from proxy.audit.reader.summary import MAX_GROUPS, summarise
from tests.support.proxies import FILL, KEY


async def test_record_of_a_fill(start, upstream):
    proxy = await start({"environment": "prod", "audit": {"fields": ["order_hash"]}})
    body = b'{"order_hash":"0x1234","fill_quantity":"100"}'
    await proxy.call("POST", f"{FILL}?a=1&b&a=2", body, {"X-Request-ID": "r1"})
    record = await proxy.record()
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", record.pop("time"))
    assert 0 < record.pop("upstream_ms") <= record.pop("duration_ms")
    [sending] = proxy.events("sending")
    assert (record.pop("chain"), record.pop("prev")) == (sending["chain"], sending["mac"])
    assert len(record.pop("mac")) == 64
    assert record == {
        "v": 1,
        "event": "request",
        "request_id": "r1",
        "environment": "prod",
        "caller": "local",
        "peer": "127.0.0.1",
        "upstream": "taker",
        "key": "main",
        "key_id": hashlib.sha256(KEY.encode()).hexdigest()[:8],
        "answer_code": 0,
        "method": "POST",
        "path": FILL,
        "query_names": ["a", "b"],
        "fields": {"order_hash": "0x1234"},
        "body_bytes": len(body),
        "body_sha256": hashlib.sha256(body).hexdigest(),
        "response_bytes": 10,
        "signed_at": int(upstream.requests[0].header("x-api-timestamp")),
        "unsigned": ["query"],
        "status": 200,
        "attempts": 1,
        "outcome": "answered",
        "written_ahead": True,
        "seq": 3,
    }


@pytest.mark.parametrize(
    ("target", "body", "value"),
    [
        ("/?f=a%0Ab%ff", b"", "a\nb\ufffd"),
        ("/?f=query", b'{"f":7}', 7),
        ("/", b'{"f":123456789012345678901234567890}', "123456789012345678901234567890"),
        ("/", b'{"f":0.10}', "0.10"),
        ("/", b'{"f":"\\ud800"}', "\\ud800"),
        ("/", b'{"f":{"a":[1]}}', '{"a":[1]}'),
        ("/", b'{"f":"%b"}' % (b"x" * 999), "x" * 256 + "…"),
        ("/", b'{"g":{"f":1}}', None),
        ("/", b'{"f":' + b"[" * 9999, None),
        ("/", gzip.compress(b'{"f":1}', mtime=0), None),
    ],
    ids=lambda value: repr(value)[:20],
)
async def test_fields_never_stop_a_request(start, target, body, value):
    proxy = await start({"audit": {"fields": "f"}})
    assert (await proxy.call("POST", target, body)).status == 200
    assert (await proxy.record()).get("fields", {}).get("f") == value


async def test_log_payloads(start):
    proxy = await start({"audit": {"log_payloads": True}})
    await proxy.call("POST", "/?a=1", b"\xff\n")
    assert {"query": "a=1", "body": "\\xff\n"}.items() <= (await proxy.record()).items()


def summary_of(records):
    return summarise(Line(Path("f"), 1, json.dumps(record).encode()) for record in records)


def finished(**fields):
    usual = {"caller": "a", "upstream": "u", "key": "k", "method": "POST", "path": "/o/7"}
    return usual | {"event": "request", "status": 200, "outcome": "answered"} | fields


def test_summary_counts_errors_and_latency():
    records = [finished(duration_ms=ms, path=f"/o/{ms}") for ms in range(1, 101)]
    records += [
        finished(caller="b", upstream_code=10010008),
        finished(caller="b", status=503),
        "junk",
    ]
    report = summary_of(records)
    assert (report["requests"], report["unreadable_lines"]) == (102, 1)
    assert report["callers"]["b"]["by_error"] == {"10010008": 1, "HTTP 503": 1}
    assert report["callers"]["a"]["p50_ms"] == pytest.approx(50, rel=0.02)
    assert report["keys"]["u/k"]["p99_ms"] == pytest.approx(99, rel=0.02)
    assert list(report["routes"]) == ["u POST /o/*"]


def test_summary_lists_what_is_not_known_even_when_an_id_is_reused():
    sending = finished(event="sending", request_id="twice")
    report = summary_of(
        [
            sending,
            sending,
            finished(request_id="twice", written_ahead=True),
            finished(request_id="twice", outcome="not_sent"),
            finished(request_id="lost", outcome="unknown"),
            finished(request_id="cut", outcome="cut_short"),
        ]
    )
    assert sorted(one["request_id"] for one in report["not_known"]) == ["cut", "lost", "twice"]


def test_summary_has_a_bounded_number_of_rows():
    assert len(summary_of(finished(path=f"/x{n}") for n in range(2000))["routes"]) == MAX_GROUPS + 1


JSON = (
    st.none()
    | st.integers(-(2**63), 2**63)
    | st.floats(-1e9, 1e9)
    | st.text()
    | st.lists(st.text(), max_size=1)
)


@given(st.dictionaries(st.sampled_from([*finished(), "duration_ms", "error", "time"]), JSON))
def test_summary_survives_any_record(fields):
    assert summary_of([finished() | fields | {"event": "request"}])["requests"] == 1


async def test_fields_of_a_large_body_are_said_to_be_unread(start):
    proxy = await start({"audit": {"fields": ["f", "g"]}})
    assert (await proxy.call("POST", "/?g=1", b'{"f":1}'.ljust(2**18))).status == 200
    assert {"fields": {"g": "1"}, "fields_unread": True}.items() <= (await proxy.record()).items()
