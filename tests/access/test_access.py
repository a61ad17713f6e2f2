import re
from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxy.access.callers import Callers
from proxy.access.rules import matches_exactly
from proxy.access.target import split
from proxy.config.model import Caller
from proxy.errors import Failure
from proxy.syntax.rule import parse_rule


@pytest.mark.parametrize(
    ("rule", "asked", "allowed"),
    [
        ("GET /a", "GET /a", True),
        ("get /a", "HEAD /a", False),
        ("* /a", "DELETE /a", True),
        ("GET /a", "GET /a/", False),
        ("GET /a", "GET //a", False),
        ("GET /a", "GET /A", False),
        ("GET /a", "GET /%61", False),
        ("GET /é", "GET /%C3%A9", True),
        ("GET /a/*", "GET /a/b%20c", True),
        ("GET /a/*", "GET /a/", False),
        ("GET /a/*", "GET /a/b/c", False),
        ("GET /a/**", "GET /a", True),
        ("GET /a/**", "GET /a/b/c/", True),
        ("GET /a/**", "GET /ab", False),
        ("GET /**/z", "GET /a/z/z", True),
        ("GET /a/b%2Fc", "GET /a/b%2Fc", True),
        ("GET /" + "**/" * 30 + "z", "GET /" + "a/" * 500, False),
    ],
    ids=lambda value: str(value)[:20],
)
def test_rule(rule, asked, allowed):
    method, path = asked.split()
    assert matches_exactly([parse_rule(rule)], [method], path) is allowed


@pytest.mark.parametrize("wildcard", ["*", "**"])
@pytest.mark.parametrize(
    "hidden",
    ["%2F", "%2f", "%252F", "\\", "%5C", "%c0%af", "%u002f", "%EF%BC%8F", ";", "%3F", "%00"],
)
def test_wildcard_never_matches_a_hidden_separator(wildcard, hidden):
    assert not matches_exactly([parse_rule(f"GET /a/{wildcard}")], ["GET"], f"/a/b{hidden}c")


@given(
    st.lists(st.sampled_from(["a", "b", "*", "**"]), min_size=1, max_size=5),
    st.lists(st.sampled_from(["a", "b", "c", ""]), min_size=1, max_size=6),
)
def test_rules_agree_with_a_regular_expression(pattern, segments):
    meaning = "".join({"*": "/[^/]+", "**": "(/[^/]*)*"}.get(p, f"/{p}") for p in pattern)
    path = "/" + "/".join(segments)
    rule = parse_rule("GET /" + "/".join(pattern))
    assert matches_exactly([rule], ["GET"], path) == bool(re.fullmatch(meaning, path))


@pytest.mark.parametrize(
    "path",
    [
        "/..",
        "/./a",
        "/a/..;x/b",
        "/a\\..\\b",
        "/a%2f..%2fb",
        "/%c0%ae%c0%ae/",
        "/%u002e./",
        "/..%00",
        "/..%20/",
        "/%EF%BC%8E./",
    ],
)
def test_dot_segments_in_odd_spellings(path):
    with pytest.raises(Failure, match="segment"):
        split(path)


@given(st.lists(st.integers(0, 7), min_size=4, max_size=4))
def test_dot_segments_at_any_depth_of_encoding(depths):
    def encoded(char, depth):
        for round_ in range(depth):
            char = quote(char) if round_ else f"%{ord(char):02x}"
        return char

    with pytest.raises(Failure):
        split("/a" + "".join(map(encoded, "/../", depths)) + "b")


def test_dots_in_names_and_queries_are_fine():
    assert split("/v1.2/..a/b..?up=../x") == ("/v1.2/..a/b..", "up=../x")


@pytest.mark.parametrize(
    ("peer", "is_local"),
    [
        ("127.0.0.9", True),
        ("::1", True),
        ("::ffff:127.0.0.1", True),
        ("unix", True),
        ("10.0.0.1", False),
        ("unknown", False),
    ],
)
def test_default_is_local_only(peer, is_local):
    try:
        name = Callers({}).identify(peer, None)[0]
    except Failure:
        name = None
    assert name == ("local" if is_local else None)


def test_token_and_network_must_both_hold():
    callers = Callers({"a": Caller.model_validate({"token": "t", "from": "10.0.0.0/8"})})
    assert callers.identify("::ffff:10.1.2.3", "t")[0] == "a"
    for peer, token in ("11.0.0.1", "t"), ("10.0.0.1", None), ("10.0.0.1", ""), ("unix", "\udce9"):
        with pytest.raises(Failure):
            callers.identify(peer, token)
