"""Coverage-guided fuzzing of our own parsers: python -m bench.fuzz NAME [libFuzzer's options].

A parser may refuse its input, in its own words. Anything else that it raises is a finding.
"""

import json
import sys
import tempfile
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from urllib.parse import parse_qs

import atheris
from multidict import CIMultiDict

with atheris.instrument_imports(include=["proxy"]):
    from proxy.access.guards import check_guards
    from proxy.access.rules import matches_exactly
    from proxy.access.target import split
    from proxy.audit.reader.files import UnreadableFile, read_lines
    from proxy.audit.reader.summary import summarise
    from proxy.audit.reader.verify import Broken, KeyNeeded, verify
    from proxy.config.model import Config
    from proxy.config.reading import variables
    from proxy.config.reading.load import Sources, load
    from proxy.config.upstream import Upstream
    from proxy.errors import Failure
    from proxy.message.json_text import opens_like_json
    from proxy.message.operation import Operation
    from proxy.message.request import FORM, JSON, Request
    from proxy.message.request_class import RequestClass
    from proxy.message.strict import AmbiguousField
    from proxy.schemes.template import PLACEHOLDERS, parse_template
    from proxy.signing.render import compile_template
    from proxy.sockets.reader import Kind, payload_of, read_message, socket_at, twin_of
    from proxy.syntax import values
    from proxy.syntax.problems import ConfigError
    from proxy.syntax.rule import parse_rule

ROOT = Path(__file__).parents[1]
WORK = tempfile.TemporaryDirectory()
FILE = Path(WORK.name, "input")
NASTY = {name.encode(): b"%0d%0a" for name in PLACEHOLDERS} | {b"body": b"\r\n\0"}
GUARD = {
    "name": "g",
    "match": "POST /",
    "fields": {"q": {"max": "10"}},
    "budget": {"sum": "q", "max": "1", "per": "1s"},
}
GUARDED = Upstream.model_validate(
    {"url": "https://a", "keys": [{"api_key": "k", "api_secret": "s"}], "guards": [GUARD]}
)


def refusing(parse, *arguments):
    try:
        return parse(*arguments)
    except ValueError as error:
        if type(error) is not ValueError:
            raise
        return None


def template(data):
    text, _, variable = data.decode(errors="ignore").partition("\0")
    parsed, inner = refusing(parse_template, text), refusing(parse_template, variable)
    if parsed and inner and (resolved := refusing(parsed.resolve, {"v": inner})):
        given = {name.encode(): b"1" for name in resolved.names} | NASTY
        with suppress(Failure):
            rendered = compile_template(resolved, lambda message: b"signature")(given)
            assert not resolved.is_text or not set(rendered) & set(b"\r\n\0")


def rule(data):
    text, _, target = data.decode(errors="ignore").partition("\0")
    if parsed := refusing(parse_rule, text):
        assert parse_rule(str(parsed)) == parsed
        with suppress(Failure):
            matches_exactly([parsed], ["GET"], split(target)[0])


def interpolation(data):
    text = data.decode(errors="ignore")
    refusing(variables.interpolate, text, variables.from_environment({"A": "${A}"}), "")
    assert variables.interpolate(text.replace("${", "$${"), {}, "") == text
    with suppress(ConfigError):
        variables.from_dotenv(text, "f")


def quantity(data):
    for parse, show in (
        (values.parse_offset, values.show_duration),
        (values.parse_size, values.show_size),
        (values.parse_rate, str),
        (values.parse_moment, lambda moment: (moment.timestamp(), moment.isoformat())[1]),
    ):
        if (value := refusing(parse, data.decode(errors="ignore"))) is not None:
            parse(show(value))


def config(data):
    FILE.write_bytes(data)
    with suppress(ConfigError):
        load(Sources(FILE, environ={}), Config).model_dump(mode="json")


def audit(data):
    FILE.write_bytes(data)
    with suppress(UnreadableFile):
        summarise(read_lines([FILE, FILE]))
        with suppress(Broken, KeyNeeded):
            verify(read_lines([FILE]), None)


def fields(data):
    """Whatever a guard lets pass, the standard library reads as within its limit."""
    query, _, body = data.partition(b"\0")
    label = JSON if opens_like_json(body) else FORM
    request = Request("POST", b"/", query, body, label, "id", [], CIMultiDict())
    request.fields.find("o[*].q")
    with suppress(Failure):
        [spending] = check_guards(
            GUARDED,
            Operation(
                None, "local", "a", request, frozenset(["POST"]), RequestClass(changes_state=True)
            ),
        )
        if label == JSON:
            seen = [json.loads(body, parse_float=Decimal, parse_int=Decimal)["q"]]
        else:
            seen = parse_qs((query + b"&" + body).decode(errors="replace"))["q"]
        assert [Decimal(each) for each in seen] == [spending.amount]
        assert 0 <= spending.amount <= 10


def message(data):
    """A WebSocket message that passes or gets a twin is the same to the standard library."""
    read = read_message(BINANCE.scheme.websocket, SOCKET, data, True)
    if read.kind in (Kind.PASSES, Kind.LOGIN, Kind.TWIN) and read.document:
        names = [
            value
            for name, value in json.loads(data, object_pairs_hook=list, parse_int=str)
            if name.lower() == "method"
        ]
        assert len(names) == 1 and names[0].endswith(read.name)
    if read.kind is Kind.TWIN:
        with suppress(AmbiguousField):
            twin = twin_of(BINANCE, read.route, payload_of(BINANCE.scheme.websocket, read), "id")
            given = json.loads(data, parse_int=str, parse_float=str).get("params") or {}
            size = (given[0] if isinstance(given, list) else given) or {}
            if isinstance(text := size.get("quantity"), str) and text.isascii():
                assert twin.fields.find("quantity") == [text]


BINANCE = Upstream.model_validate({"url": "https://a.example", "scheme": "binance"})
SOCKET = socket_at(BINANCE, "/ws-api/v3")
SEEDS = {
    message: [b'{"id":1,"method":"v3/order.place","params":{"quantity":"1","\\u0061":[{"b":2}]}}'],
    fields: [b'a=1\0{"q":1.5e0,"o":[{"q":"2"}],"\\u0061":null}', b"a=%71;b\0q=1&q%5B%5D"],
    template: [b"{method}|{query|urldecode|prefix:?}{v|sha256|hex}{{\0{body|sign}{key}"],
    rule: [b"GET /a/*/**\0/a/%252e%c0%af/%u002e;x?q"],
    interpolation: [b"A='x'\nexport B=\"${A:-b}\" # $${"],
    quantity: [b"1.5ms", b"10MiB", b"50/10s", b"2027-03-01T12:00:00+01:00"],
    config: [(ROOT / "tests/data/v1/config.yaml").read_bytes()],
    audit: [(ROOT / "tests/data/v1/audit.jsonl").read_bytes()],
}

if __name__ == "__main__":
    target = {each.__name__: each for each in SEEDS}[sys.argv[1]]
    (corpus := Path(WORK.name, "corpus")).mkdir()
    for number, seed in enumerate(SEEDS[target]):
        (corpus / str(number)).write_bytes(seed)
    atheris.Setup([sys.argv[0], str(corpus), "-timeout=5", *sys.argv[2:]], target)
    atheris.Fuzz()
