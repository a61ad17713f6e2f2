"""The sandbox keeps the rules of the vendor's reference."""

import aiohttp
import pytest

from proxy.sandbox.book import LOCK_SECONDS
from tests.sandbox.taker import ADDRESS, Taker, signed_order
from tests.support.proxies import KEY, SECRET


@pytest.fixture
async def taker(start, sandbox):
    return Taker(await start(url=sandbox.url))


@pytest.fixture
async def apple(taker):
    return (await taker.available())["AAPL"]


@pytest.fixture
async def listen(stack, sandbox):
    session = await stack.enter_async_context(aiohttp.ClientSession())

    async def listen(query="", key=KEY):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        socket = await session.ws_connect(f"{sandbox.url}/ws/taker/v1{query}", headers=headers)
        assert (await socket.receive_json())["type"] == "heartbeat"
        return socket

    return listen


async def test_order_goes_from_available_to_filled(taker, apple):
    assert (apple["status"], apple["price"]) == ("pending", "150250000000000000000")
    checked = (await taker.validate(apple)).json["data"]
    assert (checked["valid"], checked["order_hash"]) == (True, apple["order_hash"])
    assert (await taker.lock(apple)).json["data"]["locked_by"] == ADDRESS
    assert "AAPL" not in await taker.available()

    fill = (await taker.fill(apple, 100)).json["data"]
    assert (fill["status"], fill["filled_amount"]) == ("filled", str(15025 * 10**18))
    [record] = (await taker.get(f"orders/filled?tx_hash={fill['tx_hash']}"))["fills"]
    assert (record["order_hash"], record["taker"]) == (apple["order_hash"], ADDRESS)
    assert (await taker.get(f"takers/orders/{apple['order_hash']}"))["filled_quantity"] == "100"
    assert not (await taker.validate(apple)).json["data"]["nonce_valid"]


async def test_partial_fill_can_be_repeated_and_is_not_listed_as_filled(taker, apple):
    await taker.lock(apple)
    statuses = [(await taker.fill(apple, quantity)).status for quantity in (40, 40, 40, 5)]
    assert (statuses, await taker.fills(apple)) == ([200, 200, 409, 200], ["5", "40", "40"])
    assert (await taker.get("takers/orders?status=filled"))["total"] == 0
    assert (await taker.get("takers/orders?status=filled,partially_filled"))["total"] == 1


async def test_fill_needs_a_lock_and_a_lock_shuts_others_out(taker, apple):
    unlocked = await taker.fill(apple, 1)
    assert (unlocked.json["code"], unlocked.json["details"]) == (409, "it is pending")
    calls = taker.unlock, taker.lock, taker.lock, taker.unlock, taker.lock, taker.reject, taker.lock
    statuses = [(await call(apple)).status for call in calls]
    assert statuses == [409, 200, 409, 200, 200, 200, 409]


async def test_lock_lapses_and_order_expires(taker, apple, sandbox):
    await taker.lock(apple)
    sandbox.authority.clock_offset = LOCK_SECONDS
    assert "AAPL" in await taker.available()
    assert (await taker.fill(apple, 1)).status == 409
    sandbox.reference.expire(apple["deadline"])
    assert {order.status for order in sandbox.reference.orders.values()} == {"expired"}


async def test_changed_order_fails_the_makers_signature(taker, apple):
    await taker.lock(apple)
    cheaper = apple | {"price": "1"}
    assert "signature" in (await taker.fill(cheaper, 1)).json["message"]
    assert not (await taker.validate(cheaper)).json["data"]["signature_valid"]


async def test_bad_requests_name_their_cause(taker, apple):
    by_hash, fill = {"order_hash": apple["order_hash"]}, signed_order(apple)
    for action, body, cause in (
        ("lock", by_hash, "taker_address should be text"),
        ("lock", by_hash | {"taker_address": "me"}, "40 hex digits"),
        ("lock", {"order_hash": "0x1", "taker_address": ADDRESS}, "not found"),
        ("unlock", {"order_hash": []}, "order_hash should be text"),
        ("fill", by_hash | {"fill_quantity": "1"}, "order should be an object"),
        ("fill", fill | {"order": {"ticker": "AAPL"}}, "order lacks maker"),
        ("fill", fill | {"fill_quantity": "0.5"}, "whole number"),
        ("validate", signed_order(apple | {"deadline": "soon"}), "deadline"),
        ("validate", signed_order(apple | {"nonce": [1]}), "order.nonce"),
    ):
        assert cause in (await taker.post(action, body)).json["message"]
    for rest, status in (
        ("?status=open", 400),
        ("?page_size=101", 400),
        (f"/{apple['order_hash']}", 404),
    ):
        assert (await taker.proxy.call("GET", f"/api/v1/takers/orders{rest}")).status == status


async def test_own_orders_are_filtered_and_paged(taker):
    for order in (await taker.available()).values():
        await taker.lock(order)
    page = await taker.get("takers/orders?page=3&page_size=2")
    assert (page["total"], page["total_pages"], len(page["orders"])) == (5, 3, 1)
    assert (await taker.get("takers/orders?ticker=MSFT"))["total"] == 1


async def test_guides_order_can_be_unlocked_and_leaves_fill_records(taker):
    order = {"order_hash": "0x1234"}
    await taker.post("lock", order | {"lock_duration": 300})
    assert [(await taker.unlock(order)).status for _ in range(2)] == [200, 409]
    await taker.post("fill", order | {"fill_quantity": "7"})
    assert await taker.fills(order) == ["7"]


async def test_stream_tells_of_each_change_of_the_wanted_types(taker, apple, listen):
    everything, requests = await listen(), await listen("?types=cancellation_request")
    tesla = (await taker.available())["TSLA"]
    await taker.lock(apple)
    await taker.fill(apple, 40)
    await taker.fill(apple, 60)
    await taker.lock(tesla)
    await taker.unlock(tesla)
    told = [await everything.receive_json() for _ in range(6)]
    assert [each["data"].get("to_status", each["type"]) for each in told] == [
        *("locked", "partially_filled", "filled"),
        *("locked", "cancellation_request", "cancelled"),
    ]
    assert (await requests.receive_json())["data"]["order_hash"] == tesla["order_hash"]


@pytest.mark.parametrize(
    ("query", "key", "status"), [("", None, 401), ("", "other", 401), ("?types=x", KEY, 400)]
)
async def test_stream_refuses(listen, query, key, status):
    with pytest.raises(aiohttp.WSServerHandshakeError) as refusal:
        await listen(query, key)
    assert refusal.value.status == status


async def test_sandbox_stops_cleanly_with_a_stream_open(launch, stack):
    sandbox = await launch("sandbox", "--listen", "127.0.0.1:0")
    session = await stack.enter_async_context(aiohttp.ClientSession())
    url, headers = (
        f"ws://127.0.0.1:{sandbox.port}/ws/taker/v1",
        {"Authorization": "Bearer sandbox-key"},
    )
    assert await (await session.ws_connect(url, headers=headers)).receive_json()
    assert (await sandbox.stop(), "warning" in sandbox.errors) == (0, False)


async def test_lose_every_carries_out_the_fill_and_drops_its_response(launch, start):
    options = f"--listen 127.0.0.1:0 --api-key {KEY} --api-secret {SECRET} --lose-every 2"
    sandbox = await launch("sandbox", *options.split())
    taker = Taker(await start(url=f"http://127.0.0.1:{sandbox.port}"))
    apple = (await taker.available())["AAPL"]
    assert (await taker.fill(apple, 1)).status == 409  # a refused fill does not count
    await taker.lock(apple)
    outcomes = [(await taker.fill(apple, quantity)).outcome for quantity in (1, 2, 3, 4)]
    assert outcomes == ["answered", "unknown"] * 2
    assert await taker.fills(apple) == ["4", "3", "2", "1"]
    assert await sandbox.stop() == 0
    assert (sandbox.errors.count("dropped"), "warning" in sandbox.errors) == (2, False)
