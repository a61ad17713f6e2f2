import json
from urllib.parse import parse_qs

import orjson
import pydantic_core
from hypothesis import given, settings
from hypothesis import strategies as st
from multidict import CIMultiDict
from yarl import URL

from proxy.message.fields import Fields
from proxy.message.request import FORM, JSON, Request
from proxy.message.strict import AmbiguousField, StrictReader


def test_every_value_is_found_as_it_was_written():
    fields = Fields(b"q=1&%71=a+b&x", b'{"q":0.10,"\\u0071":"x"}', False)
    assert fields.find("q") == ["1", "a b", "0.10", "x"]


def strictly_read(query, body, label):
    request = Request("POST", b"/", query, body, label, "id", [], CIMultiDict())
    try:
        return StrictReader(request).values("q")[0]
    except AmbiguousField:
        return AmbiguousField


NAMES = st.sampled_from(["q", "q", "Q", "a", "%71", "\\u0071", "q[]", " q", "b"])
VALUES = st.sampled_from(
    ["1", "2.50", "1e3", '"7"', '"&q=9"', "null", '{"q":3}', "01", "4;q=5", "%31"]
)
MEMBERS = st.lists(st.tuples(NAMES, VALUES), max_size=3)


@settings(max_examples=500)
@given(MEMBERS, st.sampled_from(["", " ", "\n", ",", "}", "//"]))
def test_json_value_that_is_read_is_what_other_parsers_read(members, ending):
    body = ("{" + ",".join(f'"{name}":{value}' for name, value in members) + "}" + ending).encode()
    ours = strictly_read(None, body, JSON)
    if isinstance(ours, str):
        first_wins = json.loads(body, object_pairs_hook=lambda pairs: dict(pairs[::-1]))
        any_case = {name.lower(): value for name, value in json.loads(body).items()}
        for document in orjson.loads(body), pydantic_core.from_json(body), first_wins, any_case:
            assert ours == document["q"] or float(ours) == document["q"]
        assert "q" not in parse_qs(body.decode())


@settings(max_examples=500)
@given(MEMBERS, MEMBERS)
def test_form_value_that_is_read_is_what_other_parsers_read(in_query, in_body):
    query, body = ("&".join(map("=".join, members)) for members in (in_query, in_body))
    ours, both = strictly_read(query.encode(), body.encode(), FORM), f"{query}&{body}"
    if ours is not AmbiguousField:
        expected = [] if ours is None else [ours]
        assert parse_qs(both).get("q", []) == expected
        assert parse_qs(both.replace(";", "&").lower()).get("q", []) == expected
        assert URL(f"/?{both}", encoded=True).query.getall("q", []) == expected


@given(st.binary(max_size=30), st.binary(max_size=30), st.sampled_from([JSON, FORM]))
def test_any_bytes_are_read_or_refused(query, body, label):
    assert (
        strictly_read(query, b"{" + body, label) in (AmbiguousField, None) or b"q" in query + body
    )
