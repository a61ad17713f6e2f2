"""The signer for schemes that are written as templates."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from proxy.config.key import Key
from proxy.config.secret import reveal
from proxy.config.upstream import Upstream
from proxy.message.headers import Pairs
from proxy.message.request import Request
from proxy.message.request_class import AuthLevel
from proxy.schemes.placing import for_method
from proxy.schemes.template import Template
from proxy.signing import jwt, params
from proxy.signing.algorithms import signature_function
from proxy.signing.explain import explain
from proxy.signing.render import Render, Values, compile_template
from proxy.signing.signed import Detail, Signed, Stamp
from proxy.signing.values import source_of, write_time

OF_THE_SIGNATURE = frozenset({"signature", "jwt"})
_OF_SIGNING = OF_THE_SIGNATURE | {
    "timestamp",
    "time",
    "nonce",
    "uuid",
    "passphrase",
    "secret",
    "token",
}
# A header or a parameter that holds one of these is left off a route that needs less.
_WITHHELD = {
    AuthLevel.PUBLIC: _OF_SIGNING | {"key"},
    AuthLevel.KEY: _OF_SIGNING,
    AuthLevel.SIGNATURE: frozenset(),
}


class _Addition(NamedTuple):
    name: bytes
    render: Render
    is_optional: bool
    names: frozenset[str]


@dataclass(frozen=True, slots=True)
class _Plan:
    """The scheme, compiled for one method."""

    message: Render | None
    covered: frozenset[str]
    explain: partial[bytes]
    params_before: list[_Addition]  # the signature
    params_after: list[_Addition]
    headers: list[_Addition]
    handshake_headers: list[_Addition]


class TemplateSigner:
    def __init__(self, upstream: Upstream, key: Key, auth_level: AuthLevel) -> None:
        scheme = self._scheme = upstream.scheme
        self._auth_level = auth_level
        self._has_params = bool(scheme.own_parameters)
        self._variables = scheme.vars | key.vars
        self._algorithm = key.material.algorithm
        self._sign = signature_function(
            key.material, jwt.ENCODING if scheme.jwt else scheme.encoding
        )
        self._base = upstream.base_path.encode()
        self._signed_base = self._base if upstream.sign_base_path else b""
        self._offset = round(scheme.timestamp.offset * 1000) * 10**6
        self._default_type = scheme.default_type
        own = {name.lower() for name in scheme.headers}
        self._adds_id, self._adds_type = "x-request-id" not in own, "content-type" not in own
        names = scheme.names_with(key.vars)
        self._sources = [(name.encode(), source) for name in names if (source := source_of(name))]
        self._reads_type = "content_type" in names
        self._constants = constants_of(upstream, key, names)
        self._plans: dict[str, _Plan] = {}

    def sign(self, request: Request, stamp: Stamp) -> Signed:
        scheme, method = self._scheme, request.method
        plan = self._plans.get(method) or self._plans.setdefault(method, self._plan(method))
        timestamp = write_time(scheme.timestamp.unit, stamp.unix_ns + self._offset)
        outbound = params.clear(scheme, request) if self._has_params else request
        values = self._values(outbound, stamp, timestamp)
        if plan.params_before:
            outbound = params.add(scheme, outbound, _render(plan.params_before, values), early=True)
            values |= {b"query": outbound.query or b"", b"body": outbound.body}
        signature = self._signature(plan.message, values) if plan.message else b""
        if plan.params_after:
            outbound = params.add(scheme, outbound, _render(plan.params_after, values), early=False)

        headers = _render(plan.headers, values)
        if method == "GET" and plan.handshake_headers and request.is_handshake:
            headers += _render(plan.handshake_headers, values)
        if self._adds_id:
            headers.append((b"X-REQUEST-ID", values[b"request_id"]))
        if request.content_type is None and self._adds_type and (label := self._label(outbound)):
            headers.append((b"Content-Type", label))
        target = (
            self._base + outbound.path + (b"" if outbound.query is None else b"?" + outbound.query)
        )
        unsigned = ["query"] if values[b"query"] and "query" not in plan.covered else []
        if outbound.body and "body" not in plan.covered:
            unsigned.append("body")
        return Signed(
            target,
            headers,
            outbound.body,
            timestamp,
            signature,
            unsigned,
            partial(plan.explain, values),
        )

    def _values(self, request: Request, stamp: Stamp, timestamp: int | str) -> Values:
        values = {
            **self._constants,
            b"method": request.method.encode(),
            b"path": self._signed_base + request.path,
            b"query": request.query or b"",
            b"body": request.body,
            b"timestamp": str(timestamp).encode(),
            b"request_id": request.request_id.encode(),
        }
        for name, source in self._sources:
            values[name] = source(request, stamp)
        if self._reads_type:
            values[b"content_type"] = request.header("Content-Type") or self._label(request)
        return values

    def _label(self, request: Request) -> bytes:
        """For a body that its caller gave no type."""
        return request.body and (request.content_type or self._default_type).encode()

    def _signature(self, render: Render, values: Values) -> bytes:
        message = render(values)
        signature = values[b"signature"] = self._sign(message)
        if self._scheme.jwt:
            values[b"jwt"] = message + b"." + signature
        return signature

    def _plan(self, method: str) -> _Plan:
        scheme, is_signed = self._scheme, self._auth_level is AuthLevel.SIGNATURE
        has_params = scheme.params and self._auth_level is not AuthLevel.PUBLIC
        added = self._additions(scheme.params.set if scheme.params and has_params else {}, method)
        before = [each for each in added if not each.names & OF_THE_SIGNATURE]
        after = [each for each in added if each.names & OF_THE_SIGNATURE]
        written = _as_one(scheme.jwt.claims) if scheme.jwt else for_method(scheme.message, method)
        template = (written if written and is_signed else Template("", ())).resolve(self._variables)
        message = compile_template(template, self._sign) if template.text else None
        in_params = frozenset().union(*(each.names for each in before))
        explaining = partial(explain, template, in_params, self._sign)
        if scheme.jwt and is_signed:
            message = jwt.compile_jwt(scheme.jwt, self._algorithm, self._variables, self._sign)
            explaining = partial(_explain_jwt, message, explaining)
        return _Plan(
            message,
            template.names,
            explaining,
            before,
            after,
            self._additions(scheme.headers, method),
            self._additions(scheme.handshake_headers, method),
        )

    def _additions(
        self, named: Mapping[str, Mapping[str, Template]], method: str
    ) -> list[_Addition]:
        additions = []
        for name, by_method in named.items():
            if written := for_method(by_method, method):
                template = written.resolve(self._variables)
                if is_sent_at(self._auth_level, template):
                    render = compile_template(template, self._sign)
                    additions.append(
                        _Addition(name.encode(), render, template.is_optional, template.names)
                    )
        return additions


def constants_of(upstream: Upstream, key: Key, names: frozenset[str]) -> Values:
    """Those of `names` that are the same for every request."""
    constants = {
        "key": reveal(key.api_key).encode(),
        "passphrase": reveal(key.passphrase).encode(),
        "token": reveal(key.session_token).encode(),
        "secret": key.material.key,
        "host": upstream.host.encode(),
    }
    return {name.encode(): constants[name] for name in names & constants.keys()}


def is_sent_at(auth_level: AuthLevel, template: Template) -> bool:
    return not {each.partition(":")[0] for each in template.names} & _WITHHELD[auth_level]


def _render(additions: list[_Addition], values: Values) -> Pairs:
    return [
        (name, value)
        for name, render, is_optional, _ in additions
        if (value := render(values)) or not is_optional
    ]


def _as_one(claims: Mapping[str, Template]) -> Template:
    parts = (part for name, each in claims.items() for part in (f" {name}=", *each.parts))
    return Template("claims", ("JWT:", *parts))


def _explain_jwt(message: Render, claims: partial[bytes], values: Values, detail: Detail) -> bytes:
    return message(values) if detail is Detail.CREDENTIALS else claims(values, detail)
