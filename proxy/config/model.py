"""The whole config. Some commands need only a part of it, and so need no API secret."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    PrivateAttr,
    ValidationInfo,
    field_validator,
)

from proxy.config.address import (
    Address,
    Source,
    TcpAddress,
    UnixAddress,
    is_loopback,
    parse_address,
    parse_host_name,
    parse_origin,
    parse_source,
)
from proxy.config.context import FilePath, context
from proxy.config.intercept import Intercept, upstreams_by_host
from proxy.config.orders import Names
from proxy.config.risk import Risk
from proxy.config.secret import Line, Secret, read_secret
from proxy.config.upstream import Upstream, check_redis
from proxy.syntax.problems import Mistake, suggest
from proxy.syntax.rule import Rules
from proxy.syntax.section import Grammar, Section, one_or_more, text
from proxy.syntax.values import Duration, Name, Size, Timeout

LOCAL_CALLER = "local"  # where `callers` names none

_NEEDS_STATE = (
    "needs a place to keep its state: add state: state.db at the top, or a Redis URL for replicas"
)
_WHO_MAY_CALL = (
    "is not on loopback, so anyone who reaches it could spend the key. Say who may call: set "
    "SIGNING_PROXY_ALLOW_FROM=10.0.0.0/8, or add callers: {my-service: {from: [10.0.0.0/8]}}"
)


def _anchor(address: Address, info: ValidationInfo) -> Address:
    if isinstance(address, UnixAddress):
        return UnixAddress(str(context(info).path(address.path)))
    return address


def _state(written: object, info: ValidationInfo) -> Path | Secret:
    if isinstance(written, str) and "://" not in written:
        return context(info).path(text(written))
    return check_redis(read_secret(written, info))


StatePlace = Annotated[
    Path | Secret,
    PlainValidator(_state, json_schema_input_type=str | dict[str, object]),
    PlainSerializer(str),
]
Addresses = Annotated[
    tuple[Annotated[Address, Grammar(parse_address), AfterValidator(_anchor)], ...], one_or_more
]
Sources = Annotated[tuple[Annotated[Source, Grammar(parse_source)], ...], one_or_more]


class Caller(Section):
    never_blank = ("token", "from", "upstreams", "allow")

    token: Line | None = None
    sources: Sources | None = Field(default=None, alias="from")
    upstreams: Names | None = None
    allow: Rules | None = None

    def conflicts(self) -> Iterator[Mistake]:
        if self.token is None and self.sources is None:
            yield (), "needs a token, from, or both"


class Audit(Section):
    never_blank = ("chain_key",)

    file: FilePath | None = None
    fields: Names = ()
    answer_fields: Names = ()
    log_payloads: bool = False
    chain_key: Line | None = None


class Limits(Section):
    max_body: Size = 10 * 2**20
    max_buffered: Size = 256 * 2**20
    max_header: Size = 32 * 2**10
    request_timeout: Timeout = 30.0


class Shutdown(Section):
    delay: Duration = 0.0
    grace: Duration = 25.0


class Listening(Section):
    listen: Addresses = (TcpAddress("localhost", 8080),)
    admin_listen: Addresses = ()


class Auditing(Section):
    audit: Audit = Field(default_factory=Audit)


class Stateful(Section):
    state: StatePlace | None = None


class Controls(Stateful, Listening):
    """For the commands that act through `state`: the names of upstreams and callers, no more."""

    names_only = ("upstreams", "callers")

    upstreams: dict[Name, object] = Field(default_factory=dict)
    callers: dict[Name, object] = Field(default_factory=dict)


class Config(Stateful, Auditing, Listening):
    """The settings of signing-proxy."""

    never_blank = ("risk",)

    environment: Name | None = None
    log_format: Literal["text", "json"] = "text"
    allowed_hosts: Annotated[tuple[Annotated[str, Grammar(parse_host_name)], ...], one_or_more] = ()
    allowed_origins: Annotated[tuple[Annotated[str, Grammar(parse_origin)], ...], one_or_more] = ()
    upstreams: dict[Name, Upstream] = Field(min_length=1)
    callers: dict[Name, Caller] = Field(default_factory=dict)
    risk: Risk | None = None
    intercept: Intercept | None = None
    limits: Limits = Field(default_factory=Limits)
    shutdown: Shutdown = Field(default_factory=Shutdown)

    _warnings: list[str] = PrivateAttr(default_factory=list)
    _secret_variables: set[str] = PrivateAttr(default_factory=set)

    @property
    def secret_variables(self) -> set[str]:
        """Those that loading read a secret from."""
        return self._secret_variables

    @property
    def warnings(self) -> list[str]:
        """What loading found to be valid, but probably not meant."""
        return self._warnings

    @property
    def intercepted(self) -> dict[str, list[str]]:
        """The hosts that are served as HTTPS_PROXY, each with the upstreams that have it."""
        return upstreams_by_host(self.upstreams) if self.intercept else {}

    @property
    def needs_state(self) -> bool:
        has_budget = bool(self.risk and self.risk.budget)
        return has_budget or any(any(each.needing_state()) for each in self.upstreams.values())

    def further_hosts(self, upstream: str) -> list[str]:
        """Besides that of `url`: those that it intercepts, and where their sockets get prices."""
        settings = self.upstreams[upstream]
        hosts = [host for host, names in self.intercepted.items() if upstream in names]
        rest_hosts = settings.scheme.websocket.rest_hosts if settings.scheme.websocket else {}
        hosts += [rest_hosts[each] for each in (settings.https_host, *hosts) if each in rest_hosts]
        return [host for host in dict.fromkeys(hosts) if host != settings.https_host]

    def risk_for(self, upstream: str) -> Risk | None:
        is_covered = self.risk and self.risk.covers(upstream, self.upstreams[upstream])
        return self.risk if is_covered else None

    def inspects_websockets(self, upstream: str) -> bool:
        chosen = self.upstreams[upstream].inspect_websockets
        return bool(self.intercept or self.risk_for(upstream)) if chosen is None else chosen

    @field_validator("listen")
    @classmethod
    def _listens(cls, addresses: tuple[Address, ...]) -> tuple[Address, ...]:
        if not addresses:
            raise ValueError("needs at least one address")
        return addresses

    def conflicts(self) -> Iterator[Mistake]:
        for address in self.listen:
            exposed = isinstance(address, TcpAddress) and not is_loopback(address.host)
            if exposed and not self.callers:
                yield ("listen",), f"{address} {_WHO_MAY_CALL}"
        prefixes: dict[str, str] = {}
        for name, upstream in self.upstreams.items():
            is_by_host_only = self.intercept and not upstream.prefix and "" in prefixes
            if (
                not is_by_host_only
                and (other := prefixes.setdefault(upstream.prefix, name)) != name
            ):
                yield ("upstreams", name, "prefix"), f"is the same as {other}'s; give each its own"
        yield from self._caller_conflicts()
        if self.risk:
            yield from self.risk.conflicts_with(self.upstreams)
            if self.risk.budget and not self.state:
                yield ("risk", "budget"), _NEEDS_STATE
        if self.intercept:
            reach = {name: caller.upstreams for name, caller in self.callers.items()}
            yield from self.intercept.conflicts_with(self.upstreams, reach or {LOCAL_CALLER: None})
        for name, upstream in self.upstreams.items():
            yield from (
                (("upstreams", name, *trail), text)
                for trail, text in self._order_conflicts(upstream)
            )

    def _order_conflicts(self, upstream: Upstream) -> Iterator[Mistake]:
        if not self.state:
            yield from ((trail, _NEEDS_STATE) for trail in upstream.needing_state())
        known = self.callers or [LOCAL_CALLER]
        for index, guard in enumerate(upstream.guards):
            for caller in set(guard.callers or ()) - set(known):
                yield ("guards", index, "callers"), f"names no caller; {suggest(caller, known)}"

    def _caller_conflicts(self) -> Iterator[Mistake]:
        tokens: dict[Line, str] = {}
        for name, caller in self.callers.items():
            if caller.token and (other := tokens.setdefault(caller.token, name)) != name:
                yield ("callers", name, "token"), f"is the same as {other}'s; give each its own"
            for index, upstream in enumerate(caller.upstreams or ()):
                if upstream not in self.upstreams:
                    advice = suggest(upstream, self.upstreams)
                    yield ("callers", name, "upstreams", index), f"names no upstream; {advice}"
