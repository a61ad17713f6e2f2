"""A guard matches widely, and refuses whatever it and the upstream could read differently."""

import asyncio
import gzip
import json
from decimal import Decimal

import pytest

from proxy.syntax.problems import ConfigError
from tests.support.http import Held, until
from tests.support.proxies import FILL, load_config, upstream_at

JSON = {"Content-Type": "application/json"}
FORM = {"Content-Type": "application/x-www-form-urlencoded"}
GUARD = {"name": "fills", "match": f"POST {FILL}", "fields": {"fill_qty": {"max": 1000}}}
BATCH = GUARD | {
    "fields": {
        "orders[*].qty": {"min": 1, "max": 5},
        "orders[*].symbol": {"one_of": "BTC", "optional": True},
    }
}


@pytest.mark.parametrize(
    ("query", "body", "headers"),
    [
        ("", b'{"fill_qty":"1000"}', {}),
        ("", b' { "fill_qty" : 1.0E+3, "note": {"fill_qty": 9999}, "a": "b=c" }\n', JSON),
        ("?a=1", b'{"fill\\u005fqty":0}', {"Content-Type": "application/json; charset=UTF-8"}),
        ("", b"a=1&fill%5Fqty=1e-8", FORM),
        ("?fill_qty=999.999999999999999999999", b"", {}),
    ],
)
async def test_ordinary_order_passes_untouched(start, upstream, query, body, headers):
    assert (
        await (await start(guards=[GUARD])).call("POST", FILL + query, body, headers)
    ).status == 200
    assert (upstream.requests[0].target, upstream.requests[0].body) == (FILL + query, body)


NOT_NUMBERS = (
    "NaN",
    "Infinity",
    "0x10",
    "010",
    "1_0",
    "1,5",
    " 1",
    "1\\n",
    "+1",
    ".5",
    "\u0661",
    "",
    "1e9999",
)
REFUSED = [
    ("", b'{"fill_qty":1000.0000000000000000001}', JSON, "over its max of 1000"),
    ("", b'{"fill_qty":"1e4"}', JSON, "over its max"),
    ("", b'{"fill_qty":-1}', JSON, "under its min of 0"),
    ("", b'{"fill_qty":-0}', JSON, "under its min"),
    ("", b"{}", JSON, "missing"),
    ("", b"", {}, "missing"),
    ("", b'{"fill_qty":null}', JSON, "missing"),
    *(("", f'{{"fill_qty":"{text}"}}'.encode(), JSON, "plain decimal") for text in NOT_NUMBERS),
    *(
        ("", b'{"fill_qty":%b}' % value, JSON, "plain decimal")
        for value in (b"true", b"[1]", b"{}")
    ),
    *(
        ("", f'{{"fill_qty":1,"{name}":9999}}'.encode(), JSON, "twice")
        for name in (
            "fill_qty",
            "FILL_QTY",
            "fillQty",
            "fill\\u005fqty",
            "fill_qty\\u0000x",
            "f\u0131ll_qty",
            "\ufb01ll_qty",
        )
    ),
    *(
        ("", b"fill_qty=1&%b=9999" % name, FORM, "twice")
        for name in (
            b"fill_qty",
            b"fill%5fqty",
            b"fill%255fqty",
            b"fill.qty",
            b"fill_qty[]",
            b"fill_qty[0]",
            b"+fill_qty",
            b"a=1;fill_qty",
        )
    ),
    ("", b"a=1;fill_qty=1", FORM, "twice"),
    ("?fill_qty=9999", b"fill_qty=1", FORM, "twice"),
    ("?fill_qty=9999", b'{"fill_qty":1}', JSON, "in the query"),
    ("?fill_qty=1", b"{}", JSON, "in the query"),
    ("", b'{"fill_qty":1,"a":"&fill_qty=9999&"}', JSON, "as a form"),
    ("", b'[{"fill_qty":1}]', JSON, "another shape"),
    ("", b'{"fill_qty":1}', FORM, "Content-Type says"),
    ("", b"fill_qty=1", {}, "Content-Type says"),
    ("", b'\xef\xbb\xbf{"fill_qty":1}', JSON, "Content-Type says"),
    ("", b'{"fill_qty":1}{"fill_qty":9999}', JSON, "not valid JSON"),
    ("", b'{"fill_qty":1,"a":NaN}', JSON, "not valid JSON"),
    ("", b'{"fill_qty":1,"fill_\xffqty":9999}', JSON, "UTF-8"),
    ("", b"fill_qty=1&a=\nfill_qty=9999", FORM, "control character"),
    ("", b'{"fill_qty":1}', {"Content-Type": "application/json; charset=utf-7"}, "neither"),
    ("?fill_qty=1", b"--b", {"Content-Type": "multipart/form-data; boundary=b"}, "neither"),
    (
        "?fill_qty=1",
        gzip.compress(b"fill_qty=9999"),
        FORM | {"Content-Encoding": "gzip"},
        "compressed",
    ),
    ("", b"fill_qty=1" + b"&" * 10_001, FORM, "10,000 fields"),
    ("", b'{"fill_qty":1}'.ljust(2**18), JSON, "over 128KiB"),
]


async def test_long_form_is_read_like_a_short_one(start, upstream):
    proxy, filler = await start(guards=[GUARD]), "".join(f"a{n}=1&" for n in range(2000))
    for amount, status in (1001, 403), (1000, 200):
        assert (await proxy.call("POST", FILL, f"{filler}fill_qty={amount}", FORM)).status == status
    assert [each.body.decode() for each in upstream.requests] == [f"{filler}fill_qty=1000"]


async def test_refused(start, upstream):
    proxy = await start(guards=[GUARD])
    for query, body, headers, cause in REFUSED:
        answer = await proxy.call("POST", FILL + query, body, headers)
        assert answer.status == 403, body
        assert (answer.json["error"], cause in answer.json["message"]) == ("guard_refused", True), (
            body,
            answer.json,
        )
    assert {record["guard"] for record in await proxy.records(len(REFUSED))} == {"fills"}
    assert not upstream.requests


async def test_any_spelling_of_the_route_is_guarded(start, upstream):
    proxy, order = await start(guards=[GUARD]), b'{"fill_qty":9999}'
    endings = (
        "FILL",
        "fill/",
        "/fill",
        "%66ill",
        "%2566ill",
        "fill;a",
        "fill.json",
        "fill%20",
        "fill%00x",
        "fill%3Fa",
        "fill.",
    )
    targets = [f"/api/v1/orders/{ending}" for ending in endings]
    for target in [*targets, "/api/v1/orders%2Ffill", "/api;x/v1\\orders/fill"]:
        assert (await proxy.call("POST", target, order)).status == 403, target
    assert (await proxy.call("PUT", FILL, order, {"X-HTTP-Method-Override": "post"})).status == 403
    assert (await proxy.call("GET", f"{FILL}?_method=POST&fill_qty=9999")).status == 403
    assert (await proxy.call("POST", "/a", order, {"X-Original-URL": FILL})).status == 403
    assert not upstream.requests
    assert [(await proxy.call(*line)).status for line in (("GET", FILL), ("POST", f"{FILL}s"))] == [
        200,
        200,
    ]


async def test_method_in_the_body_counts(start):
    proxy = await start(guards=[GUARD | {"match": f"PUT {FILL}"}])
    assert (await proxy.call("POST", FILL, b"%5Fmethod=put&fill_qty=9999", FORM)).status == 403


@pytest.mark.parametrize(
    ("orders", "status"),
    [
        ([{"qty": 1}, {"qty": "5", "symbol": "BTC", "tag": "YQ==&orders"}], 200),
        ([{"qty": 1}, {"qty": 6}], 403),
        ([{"qty": 1}, {}], 403),
        ([{"qty": 1, "symbol": "btc"}], 403),
        ([{"qty": 1, "Symbol": "ETH"}], 403),
        ([], 403),
        ({"0": {"qty": 1}}, 403),
        ('[{"qty":9}]', 403),
    ],
)
async def test_batch(start, orders, status):
    answer = await (await start(guards=[BATCH])).call("POST", FILL, json.dumps({"orders": orders}))
    assert answer.status == status


async def test_budget_multiplies_within_each_item(start, tmp_path):
    budget = {"sum": ["o[*].px", "o[*].sz", "lot"], "max": 100, "per": "1h"}
    guard = GUARD | {"fields": {"o[*].sz": {"min": -5}}, "budget": budget}
    proxy = await start({"state": str(tmp_path / "state.db")}, guards=[guard])
    await proxy.call("POST", FILL, b'{"lot":10,"o":[{"px":0.1,"sz":3},{"px":"2","sz":-1}]}')
    assert await proxy.metric("budget_used") == Decimal(23)


async def test_guard_for_some_callers(start):
    callers = {name: {"token": name} for name in ("bot", "desk")}
    proxy = await start({"callers": callers}, guards=[GUARD | {"callers": "bot"}])
    assert [
        (await proxy.call("POST", FILL, b"", {"X-Proxy-Token": name})).status for name in callers
    ] == [403, 200]


async def test_guard_that_a_reload_adds_stops_what_is_queued(start, upstream):
    proxy, upstream.script = await start(max_connections=1), [held := Held()]
    calls = asyncio.gather(proxy.call("POST", FILL), proxy.call("POST", FILL))
    await until(lambda: len(proxy.events("sending")) == 2 and upstream.requests)
    proxy.reload(upstreams={"taker": upstream_at(upstream.url, guards=[GUARD])})
    held.release.set()
    assert sorted(answer.status for answer in await calls) == [200, 403]


def loaded(folder, top=None, **taker):
    return load_config(
        folder, {"upstreams": {"u": upstream_at("https://a", **taker)}} | (top or {})
    )


@pytest.mark.parametrize(
    ("taker", "cause"),
    [
        ({"idempotency": {}}, "idempotency: needs a place to keep its state: add state: state.db"),
        ({"guards": [GUARD | {"budget": {"max": 1, "per": "1h"}}]}, "budget: needs a place"),
        ({"guards": [GUARD, GUARD]}, "earlier guard"),
        ({"guards": [GUARD | {"callers": "locl"}]}, "did you mean local?"),
        ({"guards": [GUARD | {"fields": {"q": {"max": ""}}}]}, "should be a number"),
        ({"guards": [GUARD | {"fields": {"q": {"max": "1,000"}}}]}, "should be a number"),
        ({"guards": [GUARD | {"fields": {}}]}, "needs fields"),
        ({"guards": [GUARD | {"match": []}]}, "at least one"),
    ],
)
def test_mistake(tmp_path, taker, cause):
    with pytest.raises(ConfigError, match=cause.replace("?", r"\?")):
        loaded(tmp_path, **taker)


@pytest.mark.parametrize(
    ("top", "allow", "named"),
    [
        ({}, {}, "* /**"),
        ({}, {"allow": ["GET /**", "POST /api/v1/orders/*"]}, "POST /api/v1/orders/*"),
        ({}, {"allow": ["GET /**", f"POST {FILL}"]}, None),
        ({"callers": {"a": {"token": "t", "allow": f"POST {FILL}"}}}, {}, None),
    ],
)
def test_routes_left_open_beside_a_guard_are_warned_of(tmp_path, top, allow, named):
    expected = [f"upstreams.u: no guard sees all of {named}; narrow allow, or add a guard"]
    assert loaded(tmp_path, top, guards=[GUARD], **allow).warnings == (expected if named else [])
