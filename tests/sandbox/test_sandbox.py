import json
import time

import pytest

from tests.support.http import Client, Message
from tests.support.proxies import FILL, KEY, SECRET, taker_signature

ORDER = b'{"order_hash":"0x1234","fill_quantity":"100"}'


async def signed_call(port, method, target, body=b"", key=KEY, secret=SECRET, age=0, omit=None):
    headers = {"X-API-Key": key, "X-API-Timestamp": str(int((time.time() - age) * 1000))}
    stamp = [(b"x-api-timestamp", headers["X-API-Timestamp"].encode())]
    message = Message(f"{method} {target}".encode(), stamp, body)
    headers["X-API-Signature"] = taker_signature(message, secret)
    headers.pop(omit, None)
    client = Client()
    client.port = port
    return await client.call(method, target, body, headers)


@pytest.fixture
def call(sandbox):
    return lambda *args, **more: signed_call(int(sandbox.url.rpartition(":")[2]), *args, **more)


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ({}, 0),
        ({"age": 280}, 0),
        ({"age": -280}, 0),
        ({"secret": "wrong"}, 10010008),
        ({"key": "other"}, 10010009),
        ({"age": 301}, 10010011),
        ({"age": -320}, 10010011),
        ({"omit": "X-API-Timestamp"}, 10010012),
    ],
)
async def test_authentication(call, sandbox, fault, code):
    assert (await call("POST", FILL, ORDER, **fault)).json["code"] == code
    assert sandbox.book.orders["0x1234"].fills == (code == 0)


async def test_orders_are_locked_listed_and_filled(call):
    async def listed(status):
        orders = (await call("GET", f"/api/v1/orders?status={status}")).json["data"]["orders"]
        return [(order["order_hash"], order["filled_quantity"]) for order in orders]

    await call("POST", "/api/v1/orders/lock", b'{"order_hash":"0x1234","lock_duration":300}')
    assert await listed("locked") == [("0x1234", "0")]
    for _ in range(2):
        await call("POST", FILL, ORDER)
    assert (await listed("locked"), await listed("filled")) == ([], [("0x1234", "200")])


@pytest.mark.parametrize(
    "body", [b"", b"[]", json.dumps({"order_hash": "a", "fill_quantity": -1}).encode()]
)
async def test_bad_order(call, body):
    assert (await call("POST", FILL, body)).status == 400


async def test_command_sets_clock_keys_and_status(launch):
    options = "--listen 127.0.0.1:0 --clock-offset -10m --error-status 200 --expired-key old"
    options += f" --disabled-key off --api-key {KEY} --api-secret {SECRET} --read-only-key {KEY}"
    process = await launch("sandbox", *options.split())
    faults = {}, {"key": "old"}, {"key": "off"}, {"age": 600}
    answers = [await signed_call(process.port, "POST", FILL, ORDER, **fault) for fault in faults]
    assert [answer.json["code"] for answer in answers] == [10010011, 10010010, 401, 403]
    assert {answer.status for answer in answers} == {200}
    assert (await process.stop(), SECRET in process.errors) == (0, False)
