"""The safeguards together: none claims more than it knows, and none blocks the way out."""

import asyncio
import json
import signal

import pytest

from tests.support.http import Held, hang_up, response, until
from tests.support.proxies import FILL, load_config, run, upstream_at
from tests.support.schemes import key_for

UNLOCK = "/api/v1/orders/unlock"
KEYED = {"Idempotency-Key": "k"}


@pytest.fixture
def stateful(start, tmp_path):
    def stateful(preset=None, top=None, **settings):
        settings |= {"scheme": preset, "keys": [key_for(preset)]} if preset else {}
        return start({"state": str(tmp_path / "s.db")} | (top or {}), **settings)

    return stateful


def guard(match=f"POST {FILL}", **limits):
    return [{"name": "g", "match": match} | limits]


@pytest.mark.parametrize(
    ("first", "outcome"), [(response(), "answered"), (hang_up, "unknown")], ids=["ok", "lost"]
)
@pytest.mark.parametrize("change", ["guard", "allow", "shutdown"])
async def test_duplicate_tells_of_the_original_whatever_would_refuse_it(
    stateful, upstream, first, outcome, change
):
    proxy, upstream.script = await stateful(idempotency={}), [first]
    await proxy.call("POST", FILL, b'{"q":5}', KEYED)
    tighter = {"guard": {"guards": guard(fields={"q": {"max": 1}})}, "allow": {"allow": "reads"}}
    proxy.reload(
        upstreams={"taker": upstream_at(upstream.url, idempotency={}, **tighter.get(change, {}))}
    )
    proxy.service._pipeline.is_stopping = change == "shutdown"
    assert (await proxy.call("POST", FILL, b'{"q":5}', KEYED)).outcome == outcome
    assert (
        await proxy.call("POST", FILL, b'{"q":5}', {"Idempotency-Key": "new"})
    ).outcome == "not_sent"


async def test_form_with_no_content_type_has_one_reading(stateful, upstream):
    proxy = await stateful("binance", {"audit": {"fields": "id"}}, idempotency={"fields": "id"})
    for _ in range(2):
        await proxy.call("POST", "/api/v3/order", b"id=a&quantity=1")
    assert (len(upstream.requests), (await proxy.records(2))[0]["fields"]) == (1, {"id": "a"})


@pytest.mark.parametrize(
    "before", [[], guard(budget={"max": 100, "per": "1h"})], ids=["new", "lowered"]
)
async def test_queued_orders_meet_the_budget_that_holds_when_they_leave(stateful, upstream, before):
    proxy, upstream.script = await stateful(max_connections=1, guards=before), [held := Held()]
    blocking = asyncio.create_task(proxy.call())
    await until(lambda: upstream.requests)
    calls = asyncio.gather(*(proxy.call("POST", FILL) for _ in range(5)))
    await until(lambda: len(proxy.events("sending")) == 5)
    after = guard(budget={"max": 2, "per": "1h"})
    proxy.reload(upstreams={"taker": upstream_at(upstream.url, max_connections=1, guards=after)})
    held.release.set()
    assert sorted(each.status for each in await calls) == [200, 200, 403, 403, 403]
    assert ((await blocking).status, await proxy.metric("budget_used")) == (200, 2)


async def test_refused_orders_take_no_token(stateful, tmp_path):
    proxy = await stateful(rate_limit={"rate": "2/h", "burst": 2})
    await asyncio.to_thread(
        run, "halt", SIGNING_PROXY_STATE=tmp_path / "s.db", SIGNING_PROXY_LISTEN="127.0.0.1:1"
    )
    assert {(await proxy.call("POST", FILL)).failure[1] for _ in range(9)} == {"halted"}
    assert [(await proxy.call(*way)).status for way in (["POST", UNLOCK], ["GET"])] == [200, 200]


async def test_when_halted_order_needs_the_store_for_its_key_or_budget(start, redis, upstream):
    budgeted = guard("POST /close", budget={"max": 9, "per": "1h"})
    proxy = await start(
        {"state": redis.url}, when_halted="POST /{close,other}", guards=budgeted, idempotency={}
    )
    redis.process.send_signal(signal.SIGKILL)
    assert (await proxy.call("POST", "/close")).failure[1:] == ("state_unavailable", "not_sent")
    assert (await proxy.call("POST", "/other", b"", KEYED)).failure[1:] == (
        "state_unavailable",
        "unknown",
    )
    assert ((await proxy.call("POST", "/other")).status, await proxy.metric("in_doubt_total")) == (
        200,
        0,
    )


async def test_key_holds_while_its_request_is_under_way(start, state, upstream):
    proxy, upstream.script = (
        await start({"state": state}, idempotency={"keep": "500ms"}),
        [held := Held()],
    )
    first = asyncio.create_task(proxy.call("POST", FILL, b"", KEYED))
    await until(lambda: upstream.requests)
    await asyncio.sleep(0.6)
    second = asyncio.create_task(proxy.call("POST", FILL, b"", KEYED))
    await until(lambda: len(proxy.service._handler.under_way) == 2)
    held.release.set()
    assert ((await first).status, (await second).header("idempotent-replayed")) == (200, "true")


async def test_wide_rules_catch_no_cancel_or_read(stateful):
    wide = guard("* /v5/order/*", budget={"max": 0, "per": "1h"}, fields={"qty": {"max": 1}})
    proxy = await stateful("bybit", guards=wide, idempotency={"required": "* /v5/order/*"})
    calls = ("POST", "cancel-all"), ("GET", "realtime"), ("POST", "create")
    assert [(await proxy.call(m, f"/v5/order/{path}", headers=())).status for m, path in calls] == [
        200,
        200,
        403,
    ]


async def test_guard_that_names_a_cancel_checks_its_fields_and_spends_nothing(stateful):
    named = guard(f"POST {UNLOCK}", budget={"max": 0, "per": "1h"}, fields={"q": {"max": 1}})
    proxy = await stateful(guards=named)
    assert [(await proxy.call("POST", UNLOCK, b'{"q":%d}' % q)).status for q in (1, 2)] == [
        200,
        403,
    ]


@pytest.mark.parametrize(
    "first", [response(429), response(503), hang_up], ids=["429", "503", "lost"]
)
async def test_keyed_cancel_is_sent_again(stateful, upstream, first):
    proxy, upstream.script = await stateful(idempotency={}), [first]
    statuses = [(await proxy.call("POST", UNLOCK, b"", KEYED)).status for _ in range(2)]
    assert (statuses[1], len(upstream.requests)) == (200, 2)


def okx_batch(*codes):
    return response(200, {"code": "2", "data": [{"sCode": each} for each in codes]})


@pytest.mark.parametrize(
    ("preset", "first", "is_freed"),
    [
        ("binance", response(429, {"code": -1003}), True),
        ("binance", response(429, {"code": -2021}), False),
        ("okx", okx_batch("50061", "50061"), True),
        ("okx", okx_batch("0", "50061"), False),
    ],
    ids=str,
)
async def test_rate_limit_frees_key_and_budget_unless_a_part_was_carried_out(
    stateful, upstream, preset, first, is_freed
):
    proxy = await stateful(
        preset, idempotency={}, guards=guard("POST /x", budget={"max": 9, "per": "1h"})
    )
    upstream.script = [first]
    await proxy.call("POST", "/x", b"", KEYED)
    await proxy.record()
    assert await proxy.metric("budget_used") == (not is_freed)
    await proxy.call("POST", "/x", b"", KEYED)
    assert len(upstream.requests) == 1 + is_freed


async def test_each_item_has_its_key_even_beside_other_fields(stateful):
    proxy = await stateful(idempotency={"fields": ["day", "o[*].id", "o[*].part"]})
    one, two = {"id": "a"}, {"id": "a", "part": 2}
    bodies = [{"day": day, "o": items} for day, items in [(1, [one, two]), (1, [two]), (2, [two])]]
    assert [(await proxy.call("POST", FILL, json.dumps(each))).status for each in bodies] == [
        200,
        422,
        200,
    ]


async def test_guard_reads_json_inside_a_parameter(stateful):
    limits = guard("orders", fields={"batchOrders[*].quantity": {"max": 1}})
    proxy = await stateful("binance", guards=limits)
    items = '[{"quantity":1}]', '[{"quantity":1},{"quantity":2}]', "[{", "[]&batchOrders=[]"
    answers = [
        await proxy.call("POST", "/fapi/v1/batchOrders", f"batchOrders={each}") for each in items
    ]
    assert [each.json.get("message", "")[33:50] for each in answers] == [
        "",
        "is over its max o",
        "lies in a paramet",
        "is given twice, o",
    ]


async def test_rules_take_braces_and_the_schemes_groups(stateful):
    proxy = await stateful(allow=["reads", "cancels", "{PUT,POST} /a/{b,c}"])
    calls = ("GET", "/x"), ("POST", UNLOCK), ("PUT", "/a/c"), ("POST", FILL), ("POST", "/a/d")
    assert [(await proxy.call(*each)).status for each in calls] == [200, 200, 200, 403, 403]


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"prefix": "/t", "allow": f"POST /t{FILL}"}, "without the prefix, /t"),
        ({"allow": "POST /orders/{id}"}, "write * for any segment"),
        ({"scheme": "bearer", "allow": "orders"}, "its scheme lists no orders"),
        ({"guards": None}, "guards: is blank"),
        ({"idempotency": None}, "idempotency: is blank"),
        (
            {"guards": guard("* /**", budget={"max": 1, "per": "1h", "halt": None})},
            "halt: is blank",
        ),
        (
            {
                "scheme": "kraken",
                "keys": [key_for("kraken")],
                "guards": guard("* /**", budget={"max": 1, "per": "1h"}),
            },
            "gives a token",
        ),
        ({"when_halted": "orders"}, "may pass a halt"),
        ({"retry": {"idempotent": "POST /**"}}, "may be sent twice"),
        ({"allow": ["reads", "orders"]}, "no cancel"),
        ({"allow": ["orders", f"POST {UNLOCK}"]}, None),
        ({"idempotency": {"client_order_id": True}}, "have no client ID"),
        ({"prefix": "/api", "allow": f"POST {FILL}"}, None),
    ],
)
def test_check_names_a_setting_that_protects_nothing(tmp_path, settings, warning):
    upstreams = {"a": upstream_at("https://a.example", **settings)}
    warnings = load_config(tmp_path, {"state": "s.db", "upstreams": upstreams}).warnings
    assert [warning in each for each in warnings] == ([True] if warning else [])


def test_check_warns_of_a_redis_address_without_its_scheme(tmp_path):
    config = {"state": "redis:6379", "upstreams": {"a": upstream_at("https://a.example")}}
    assert ["redis://" in each for each in load_config(tmp_path, config).warnings] == [True]


async def test_cancel_passes_orders_that_hold_every_connection_and_fill_the_queue(start, upstream):
    proxy, upstream.script = await start(max_connections=1, max_queue=1), [held := Held()]
    orders = asyncio.gather(proxy.call("POST", FILL), proxy.call("POST", FILL))
    await until(lambda: len(proxy.events("sending")) == 2 and upstream.requests)
    assert (await proxy.call("POST", FILL)).status == 503
    assert ((await proxy.call("POST", UNLOCK)).status, len(upstream.requests)) == (200, 2)
    held.release.set()
    assert [each.status for each in await orders] == [200, 200]


async def test_order_under_risk_is_never_retried(stateful, upstream):
    top = {"risk": {"currency": "USDT", "max_order": 5000}}
    proxy = await stateful("binance", top, retry={"idempotent": "POST /**"})
    upstream.script = [hang_up]
    reply = await proxy.call("POST", "/api/v3/order", "symbol=BTCUSDT&quoteOrderQty=10")
    assert (reply.outcome, len(upstream.requests)) == ("unknown", 1)


async def test_reused_idempotency_key_names_the_original(stateful, upstream):
    proxy, upstream.script = await stateful(idempotency={}), [hang_up]
    await proxy.call("POST", FILL, b"1", KEYED)
    reply, (original, _) = await proxy.call("POST", FILL, b"2", KEYED), await proxy.records(2)
    assert f"request {original['request_id']} (" in reply.body.decode()
