"""Signs a WebSocket message, by setting the fields that its scheme names."""

from functools import partial

from proxy.config.key import Key
from proxy.config.upstream import Upstream
from proxy.message import json_text
from proxy.message.json_text import Number, Object, Value, value_at, with_value
from proxy.message.paths import Path, parse_path
from proxy.message.request import Request
from proxy.message.request_class import AuthLevel
from proxy.schemes.template import Template
from proxy.schemes.websocket import Signing
from proxy.signing import jwt
from proxy.signing.algorithms import signature_function
from proxy.signing.explain import explain
from proxy.signing.render import Render, Values, compile_template
from proxy.signing.signed import Signed, Stamp
from proxy.signing.templated import OF_THE_SIGNATURE, constants_of, is_sent_at
from proxy.signing.values import source_of, write_time

_Setter = tuple[Path, Render]


class SocketMessageSigner:
    def __init__(self, upstream: Upstream, key: Key, signing: Signing, auth_level: AuthLevel):
        scheme, variables = upstream.scheme, upstream.scheme.vars | key.vars
        payload = scheme.websocket and scheme.websocket.payload
        self._signing = signing
        self._payload = parse_path(payload) if payload else ()
        self._sign = signature_function(
            key.material, jwt.ENCODING if signing.jwt else scheme.encoding
        )
        names = frozenset().union(
            *(t.resolve(variables).names for t in signing.templates().values())
        )
        self._constants = constants_of(upstream, key, names)
        self._sources = [(name.encode(), source) for name in names if (source := source_of(name))]
        self.needs_nonce = bool(names & {"nonce", "uuid"})
        self._before: list[_Setter] = []  # the signature
        self._after: list[_Setter] = []
        for path, written in signing.set.items():
            if is_sent_at(auth_level, template := written.resolve(variables)):
                setters = self._after if template.names & OF_THE_SIGNATURE else self._before
                setters.append((path, compile_template(template, self._sign)))
        message = (signing.message or Template("", ())).resolve(variables)
        self._explain = partial(explain, message, frozenset({"key"}), self._sign)
        self._message = compile_template(message, self._sign)
        if signing.jwt:
            self._message = jwt.compile_jwt(
                signing.jwt, key.material.algorithm, variables, self._sign
            )

    def sign(self, document: Value, twin: Request, stamp: Stamp) -> Signed:
        clock = self._signing.timestamp
        timestamp = write_time(clock.unit, stamp.unix_ns + round(clock.offset * 1000) * 10**6)
        values = self._constants | {name: source(twin, stamp) for name, source in self._sources}
        values |= {b"timestamp": str(timestamp).encode(), b"request_id": twin.request_id.encode()}
        values |= {b"method": twin.method.encode(), b"path": twin.path, b"body": b""}
        document, signature = self._set(self._before, document, values), b""
        values[b"query"] = self._sorted_payload(document)
        if self._after:
            signature = values[b"signature"] = self._sign(message := self._message(values))
            values[b"jwt"] = message + b"." + signature
            document = self._set(self._after, document, values)
        body = json_text.as_bytes(document)
        return Signed(b"", [], body, timestamp, signature, [], partial(self._explain, values))

    def _set(self, setters: list[_Setter], document: Value, values: Values) -> Value:
        for path, render in setters:
            text = render(values).decode()
            document = with_value(
                document, path, Number(text) if path in self._signing.numbers else text
            )
        return document

    def _sorted_payload(self, document: Value) -> bytes:
        """As name=value, joined by & and not percent-encoded; without a caller's own signature."""
        payload = value_at(document, self._payload)
        signatures = [path for path, _ in self._after]
        members = sorted(payload, key=lambda each: each[0]) if isinstance(payload, Object) else []
        return b"&".join(
            json_text.as_bytes(name) + b"=" + json_text.as_bytes(value)
            for name, value in members
            if (*self._payload, name) not in signatures
        )
