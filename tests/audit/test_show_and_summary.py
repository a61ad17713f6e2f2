"""What `audit show` and `audit summary` tell an operator."""

import gzip
import json
import re

import pytest

from tests.support.http import Held, hang_up, request, response, until
from tests.support.proxies import FILL, run


@pytest.fixture
def log_of(tmp_path):
    def log_of(*records, name="log"):
        usual = {"event": "request", "method": "POST", "path": FILL, "outcome": "answered"}
        (tmp_path / name).write_text("".join(json.dumps(usual | each) + "\n" for each in records))
        return tmp_path / name

    return log_of


def ids(*arguments):
    return re.findall(r" id=(\S+)", run("audit", "show", *arguments).stdout)


def test_field_is_found_in_requests_and_responses(log_of):
    log = log_of(
        {"request_id": "lock", "fields": {"order_hash": "0x1"}},
        {"request_id": "fill", "answer_fields": {"data.order_hash": "0x1"}},
        {"request_id": "other", "fields": {"my_order_hash": "0x1", "order_hash": "0x2"}},
    )
    assert ids(log, "--field", "order_hash=0x1") == ["lock", "fill"]
    assert ids(log, "--field", "data.order_hash=0x1") == ["fill"]
    nothing = run("audit", "show", log, "--field", "order_hash=0x3")
    assert (nothing.returncode, nothing.stdout, nothing.stderr) == (0, "", "No record matches.\n")


def test_line_has_the_value_the_message_and_the_user(log_of):
    order = {"message": "order.place", "value": "15025", "answer_fields": {"ok": True, "id": None}}
    halt = {"event": "halted", "reason": "drill", "reduce_only": True, "user": "ann"}
    forget = {"event": "forgotten", "idempotency_key": "fill-2", "user": "bob"}
    lines = run("audit", "show", log_of(order, halt, forget)).stdout.splitlines()
    assert "message=order.place ok=true id=null value=15025" in lines[0]
    assert lines[1].endswith("halted drill (reduce-only) user=ann")
    assert lines[2].endswith("forgotten idempotency_key=fill-2 user=bob")


def test_replicas_and_unfinished_requests_are_shown_in_order_of_time(log_of):
    def at(second, **more):
        return {"time": f"2027-01-01T00:00:0{second}.000Z", "request_id": str(second)} | more

    first, second = log_of(at(1), at(2, event="sending"), at(4)), log_of(at(3), at(5), name="b")
    assert ids(second, first) == ["1", "2", "3", "4", "5"]


def test_records_before_a_damaged_file_are_shown(log_of):
    log = log_of({"request_id": "early"})
    log.write_bytes(gzip.compress(log.read_bytes())[:-4])
    shown = run("audit", "show", log)
    assert (shown.returncode, "id=early" in shown.stdout) == (1, True)


async def test_unknown_order_is_listed_once_however_often_it_is_repeated(start, upstream):
    proxy = await start({"state": "state.db", "audit": {"fields": "n"}}, idempotency={})
    upstream.default = hang_up
    for _ in range(3):
        await proxy.call("POST", FILL, b'{"n":7}', {"Idempotency-Key": "fill-1"})
    original, *duplicates = await proxy.records(3)
    assert [each["outcome"] for each in duplicates] == ["unknown"] * 2
    [listed] = json.loads(run("audit", "summary", "--json", proxy.log).stdout)["not_known"]
    assert listed["request_id"] == original["request_id"]
    shown = run("audit", "summary", proxy.log).stdout
    assert re.search(r"fields +n=7\n +idempotency key +fill-1\n", shown)
    assert ("their caller: 1\n" in shown, "{" in shown) == (True, False)


def test_what_never_left_and_an_abandoned_read_are_not_listed(log_of):
    never_left = {"outcome": "unknown", "attempts": 0, "error": "state_unavailable"}
    log = log_of(never_left, {"method": "GET", "attempts": 1, "caller_left": True})
    assert run("audit", "summary", log).stdout.endswith("their caller: none\n")


def test_duplicate_stands_for_an_original_that_was_queued_at_a_crash(log_of):
    duplicate = {"outcome": "unknown", "attempts": 0, "replay_of": "lost"}
    log = log_of(duplicate | {"request_id": "a"}, duplicate | {"request_id": "b"})
    listed = json.loads(run("audit", "summary", "--json", log).stdout)["not_known"]
    assert [(each["request_id"], each["replay_of"]) for each in listed] == [("a", "lost")]


async def test_order_answered_after_its_caller_left_is_listed(start, upstream):
    proxy = await start({"audit": {"answer_fields": "id"}})
    upstream.script = [held := Held(response(200, {"id": 42, "code": 0}))]
    _, writer = await proxy.connect()
    writer.write(request("POST", FILL, b"{}"))
    await until(lambda: upstream.requests)
    writer.close()
    await writer.wait_closed()
    await proxy.call("GET", "/_proxy/health")  # by now the proxy has seen the close
    held.release.set()
    assert (await proxy.record())["outcome"] == "answered"
    shown = run("audit", "summary", proxy.log).stdout
    assert re.search(r"responded with 200 after the caller had left\n +fields +id=42", shown)
    assert "response's code  0" in shown
