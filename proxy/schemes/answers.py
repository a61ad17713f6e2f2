"""The part of a scheme that says what the vendor's responses mean, and what it can be asked."""

import json
import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field

from proxy.message.paths import Path, parse_path, show_path
from proxy.schemes.placing import HeaderName
from proxy.syntax.problems import Mistake
from proxy.syntax.section import Grammar, Section, one_or_more
from proxy.syntax.values import Duration


def parse_target(text: str) -> str:
    if not re.fullmatch(r"/[!\"$-~]*", text):
        raise ValueError("should be a percent-encoded path that starts with /")
    return str(text)


def _parse_probe(text: str) -> str:
    parse_target(text.removeprefix("POST "))
    return str(text)


def _parse_json(text: str) -> str:
    try:
        json.loads(text)
    except (ValueError, RecursionError):
        raise ValueError('should be JSON in quotes, like \'{"msg": "{message}"}\'') from None
    return str(text)


JsonField = Annotated[Path, Grammar(parse_path, show_path)]
Target = Annotated[str, Grammar(parse_target)]
# Harmless requests that need the API key. A key is good if the upstream accepts any of them.
Probes = Annotated[tuple[Annotated[str, Grammar(_parse_probe)], ...], one_or_more]
Texts = Annotated[tuple[str, ...], one_or_more]
Status = Annotated[int, Field(ge=200, le=599)]


class Signal(Section):
    """One way in which a response says something."""

    field: Annotated[tuple[JsonField, ...], one_or_more] = ()
    equals: Texts = ()
    starts_with: str | None = None
    contains: str | None = None  # anywhere in the body, JSON or not
    status: Status | None = None

    @classmethod
    def prepare(cls, written: Any) -> Any:
        return {"equals": written} if isinstance(written, str) else written

    def conflicts(self) -> Iterator[Mistake]:
        tests = sum(map(bool, (self.equals, self.starts_with, self.contains)))
        if tests > 1 or not (tests or self.status):
            yield (), "needs one of equals, starts_with and contains, a status, or both"

    @property
    def reads_body(self) -> bool:
        return bool(self.equals or self.starts_with or self.contains)

    @property
    def labels(self) -> tuple[str, ...]:
        """What a match is called in a record and a metric."""
        return self.equals or (self.starts_with or self.contains or str(self.status),)


class Code(Signal):
    hint: str | None = None
    ambiguous: bool = False  # it has other causes too, so it is acted on only with proof


class Limit(Signal):
    scope: Literal["all", "signed", "orders", "route"] = "all"
    per: Texts = ()  # fields of the request that narrow the scope
    header: HeaderName | None = None
    unit: Literal["s", "ms", "unix"] | None = None
    wait: Duration = 0.0  # where the response does not say
    after: int = Field(default=1, ge=1)  # this many in a row
    partly: bool = False  # a part of the request may have been carried out all the same


Codes = Annotated[tuple[Code, ...], one_or_more]


class Envelope(Section):
    body: Annotated[str, Grammar(_parse_json)]
    status: Status | None = None

    @classmethod
    def prepare(cls, written: Any) -> Any:
        return {"body": written} if isinstance(written, str) else written

    def fill(self, message: str, name: str = "") -> bytes:
        """`name` is that of the WebSocket message which is refused."""
        texts = {"{message}": f"signing-proxy: {message}", "{name}": name}
        escaped = {slot: json.dumps(text)[1:-1] for slot, text in texts.items()}
        return re.sub(r"\{message\}|\{name\}", lambda slot: escaped[slot[0]], self.body).encode()


class Envelopes(Section):
    """The proxy's own errors as the vendor would word them."""

    unknown: Envelope
    limited: Envelope
    refused: Envelope

    def choose(self, may_have_been_sent: bool, is_rate_limited: bool) -> Envelope:
        if may_have_been_sent:
            return self.unknown
        return self.limited if is_rate_limited else self.refused


class Errors(Section):
    field: JsonField = ("code",)
    success: Texts | None = None
    clock: Codes = ()
    key: Codes = ()
    signature: Codes = ()
    other: Codes = ()
    unknown: Codes = ()
    limited: Annotated[tuple[Limit, ...], one_or_more] = ()
    envelopes: Envelopes | None = None

    def conflicts(self) -> Iterator[Mistake]:
        for kind, codes in ("clock", self.clock), ("key", self.key):
            for index, code in enumerate(codes):
                if code.status and not code.reads_body and code.status // 100 != 4:
                    yield (kind, index), "would send an order again; only a 4xx status is a refusal"


class TimeEndpoint(Section):
    path: Target
    field: JsonField = ()
    unit: Literal["ms", "s"] = "ms"


class Area(Section):
    """A part of an API that lives on a host of its own."""

    time: Target | None = None
    probe: Probes = ()
