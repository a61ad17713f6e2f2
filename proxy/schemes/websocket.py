"""The part of a scheme that describes the vendor's WebSocket messages, which are JSON."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from proxy.schemes.answers import Envelopes, JsonField, Target, Texts
from proxy.schemes.conditions import Conditions
from proxy.schemes.hosts import parse_host
from proxy.schemes.placing import Jwt, Pattern
from proxy.schemes.template import Template
from proxy.schemes.times import Timestamp
from proxy.syntax.problems import Mistake, Trail
from proxy.syntax.rule import RouteList, Rule, parse_route
from proxy.syntax.section import Grammar, Section, one_or_more
from proxy.syntax.values import Name

Host = Annotated[str, Grammar(parse_host)]


class Signing(Section):
    """How a message gets its credentials. In `message`, {query} is the sorted payload."""

    message: Pattern | None = None
    jwt: Jwt | None = None
    timestamp: Timestamp = Field(default_factory=Timestamp)
    set: dict[JsonField, Pattern]
    numbers: Annotated[tuple[JsonField, ...], one_or_more] = ()  # those of `set` that are no text

    def conflicts(self) -> Iterator[Mistake]:
        names = frozenset().union(*(each.names for each in self.set.values()))
        if ("signature" in names and not self.message) or ("jwt" in names and not self.jwt):
            yield ("set",), "has a {signature} without a message, or a {jwt} without jwt"
        if self.message and self.jwt:
            yield ("message",), "cannot stand beside jwt"

    def templates(self) -> dict[Trail, Template]:
        found: dict[Trail, Template] = {("set", ".".join(p)): t for p, t in self.set.items()}
        if self.message:
            found["message",] = self.message
        for name, template in (self.jwt.header | self.jwt.claims if self.jwt else {}).items():
            found["jwt", name] = template
        return found


class Socket(Section):
    match: Annotated[RouteList, Field(min_length=1)]  # its handshake
    twins: dict[Name, Annotated[Rule, Grammar(parse_route)]] = Field(default_factory=dict)


class InstrumentCodes(Section):
    """Where messages name an instrument by a number, and REST by its symbol."""

    code: Name
    symbol: Name
    paths: Annotated[tuple[Target, ...], one_or_more]  # public lists that have both
    items: JsonField


class WebSocket(Section):
    sockets: tuple[Socket, ...]
    name: Name  # the field that says what a message is
    name_prefixes: Texts = ()  # that the vendor ignores
    id: Texts = ()  # the fields that a reply echoes
    payload: Name | None = None  # the field that holds what REST would send
    batches: Texts = ()  # messages whose payload is the list; in others, a list has one item
    passes: Texts = ()  # messages, and bare texts, that need no credentials and change nothing
    logins: Texts = ()  # messages that are signed and change nothing
    key_only: Texts = ()
    login_when: Conditions = ()  # if given, a login that meets none of these passes as it is
    login_replies: Conditions = ()  # for logins whose reply has no ID
    login_signing: Signing
    order_signing: Signing | None = None
    reply_status: Name | None = None  # the field that holds an HTTP status
    reply_error: Name | None = None  # the field that holds an error as REST words it
    reply_retry_at: JsonField | None = None  # where such a reply ends a pause, in Unix milliseconds
    envelopes: Envelopes
    rest_hosts: dict[Host, Host] = Field(default_factory=dict)  # where prices and the time are
    instrument_codes: InstrumentCodes | None = None

    def templates(self) -> dict[Trail, Template]:
        signings = {"login_signing": self.login_signing, "order_signing": self.order_signing}
        return {
            ("websocket", name, *trail): template
            for name, signing in signings.items()
            for trail, template in (signing.templates() if signing else {}).items()
        }
