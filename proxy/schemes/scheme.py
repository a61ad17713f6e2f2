"""A signing scheme: what is signed, how, where it goes, and how the vendor says no."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from proxy.schemes import presets, standards
from proxy.schemes.algorithms import JWT_NAMES, Algorithm, has_private_key, secret_forms
from proxy.schemes.answers import Area, Errors, Probes, Target, Texts, TimeEndpoint
from proxy.schemes.hosts import Hosts
from proxy.schemes.orders import Orders
from proxy.schemes.placing import HeaderName, Headers, Jwt, Params, Pattern, Patterns
from proxy.schemes.routes import Routes
from proxy.schemes.template import DIGESTS, NAME, RESERVED, Template
from proxy.schemes.times import Timestamp
from proxy.schemes.websocket import WebSocket
from proxy.syntax.problems import Mistake, Trail, refuse
from proxy.syntax.rule import Rule
from proxy.syntax.section import Grammar, Section, one_or_more
from proxy.syntax.values import Name

_SIGNED = {"signature", "jwt"}
_WITH_TEMPLATES = "message", "jwt", "headers", "handshake_headers", "params"


def _parse_variable(text: str) -> str:
    if not NAME.fullmatch(text) or text in RESERVED:
        raise ValueError("should be a name of letters, digits and _ that no placeholder has")
    return str(text)


Vars = dict[Annotated[str, Grammar(_parse_variable)], Pattern]


class Scheme(Section):
    extends: str | None = None
    checked: str | None = None
    standard: Literal["aws-sigv4", "rfc9421", "oauth2"] | None = None
    # Of several, the one that fits the key.
    algorithm: Annotated[tuple[Algorithm, ...], one_or_more, Field(min_length=1)] = ("hmac-sha256",)
    secret: Literal["text", "base64", "hex", "pem"] = "text"
    secret_label: str = ""
    encoding: Literal["hex", "hex-upper", "base64", "base64url", "base64url-unpadded"] = "base64"
    timestamp: Timestamp = Field(default_factory=Timestamp)
    vars: Vars = Field(default_factory=dict)
    message: Patterns = Field(default_factory=dict)
    jwt: Jwt | None = None
    headers: Headers = Field(default_factory=dict)
    handshake_headers: Headers = Field(default_factory=dict)  # on a WebSocket's handshake alone
    params: Params | None = None
    strip: Texts = ()
    content_type: Name = "application/json"
    routes: Routes = Field(default_factory=Routes)
    errors: Errors = Field(default_factory=Errors)
    id_header: HeaderName | None = None
    time: TimeEndpoint | None = None
    probe: Probes = ()
    hosts: Hosts = ()
    areas: dict[Target, Area] = Field(default_factory=dict)
    orders: Orders | None = None
    websocket: WebSocket | None = None

    @classmethod
    def prepare(cls, written: Any) -> Any:
        if isinstance(written, str):
            written = {"extends": written}
        return presets.extend(written) if isinstance(written, dict) else written

    @field_validator(*_WITH_TEMPLATES)
    @classmethod
    def _templates_make_sense(cls, value: Any, info: ValidationInfo) -> Any:
        if "vars" in info.data:
            templates = _templates(str(info.field_name), value)
            sends_secret = info.data.get("algorithm") == ("none",)
            found = _template_mistakes(templates, info.data["vars"], sends_secret)
            refuse((trail[1:], message) for trail, message in found)
        return value

    @property
    def preset(self) -> str | None:
        """The name of the preset that this is, unchanged."""
        is_unchanged = self.extends and self == Scheme.model_validate(self.extends)
        return self.extends if is_unchanged else None

    @property
    def order_routes(self) -> tuple[Rule, ...]:
        """The routes that are known to place or amend orders."""
        described = self.orders.routes if self.orders else ()
        return (*(self.routes.orders or ()), *(rule for each in described for rule in each.match))

    @property
    def default_type(self) -> str:
        """What the upstream is told of a body that has no Content-Type."""
        return "" if self.content_type == "none" else self.content_type

    @property
    def own_headers(self) -> list[str]:
        """A caller's headers of these names do not go on."""
        return [*self.headers, *self.strip, *standards.HEADERS.get(self.standard or "", ())]

    @property
    def own_parameters(self) -> frozenset[str]:
        return frozenset([*self.strip, *(self.params.set if self.params else ())])

    def templates(self) -> dict[Trail, Template]:
        groups = (_templates(name, getattr(self, name)) for name in _WITH_TEMPLATES)
        return {trail: template for group in groups for trail, template in group.items()}

    def names_with(self, variables: Mapping[str, Template]) -> frozenset[str]:
        """The placeholders that are used when a key sets these variables."""
        known = {**self.vars, **variables}
        return frozenset().union(*(each.resolve(known).names for each in self.templates().values()))

    def mistakes_with(self, variables: Mapping[str, Template]) -> Iterator[Mistake]:
        """What goes wrong when a key sets these variables."""
        sends_secret = self.algorithm == ("none",)
        return _template_mistakes(self.templates(), {**self.vars, **variables}, sends_secret)

    def conflicts(self) -> Iterator[Mistake]:
        yield from self._signing_conflicts()
        if self.websocket:
            yield from _template_mistakes(self.websocket.templates(), self.vars, False)
        if len({name.lower() for name in self.headers}) < len(self.headers):
            yield ("headers",), "names a header twice"
        forms = dict.fromkeys(form for each in self.algorithm for form in secret_forms(each))
        if self.secret not in forms:
            yield ("secret",), f"should be {' or '.join(forms)} for {self.algorithm[0]}"
        if len(self.algorithm) > 1 and not all(map(has_private_key, self.algorithm)):
            yield ("algorithm",), "can list several only if a private key's kind tells them apart"

    def _signing_conflicts(self) -> Iterator[Mistake]:
        names, algorithm = self.names_with({}), self.algorithm[0]
        if self.standard or algorithm == "none":
            if self.message or self.jwt or names & _SIGNED:
                yield (), "has a message or a {signature}, which a standard or none does not take"
        elif bool(self.message) == bool(self.jwt):
            yield ("message",), "cannot stand beside jwt" if self.jwt else "is required"
        elif self.message and "default" not in self.message:
            yield ("message",), "needs a default, for the methods that it does not name"
        elif not names & _SIGNED:
            yield (), f"has no {{{'jwt' if self.jwt else 'signature'}}} in any header or parameter"
        if "jwt" in names and not self.jwt:
            yield ("jwt",), "is required by {jwt}"
        if self.jwt and not set(self.algorithm) <= set(JWT_NAMES):
            yield ("algorithm",), "is not one that a JWT can name"
        if has_private_key(algorithm) and "secret" in names:
            yield (), "cannot hold {secret}, as it is a private key"
        messages = (each.resolve(self.vars).names for each in self.message.values())
        if algorithm in DIGESTS and not all("secret" in each for each in messages):
            yield ("message",), f"needs {{secret}}, as anyone can compute {algorithm}"


def _templates(field: str, value: Any) -> dict[Trail, Template]:
    if isinstance(value, Jwt):
        parts = {"header": value.header, "claims": value.claims}
        return {(field, part, n): t for part, each in parts.items() for n, t in each.items()}
    if field == "message":
        return {(field, method): template for method, template in value.items()}
    trail, named = ((field, "set"), value.set) if isinstance(value, Params) else ((field,), value)
    return {
        (*trail, name) if method == "default" else (*trail, name, method): template
        for name, by_method in (named or {}).items()
        for method, template in by_method.items()
    }


def _template_mistakes(
    templates: dict[Trail, Template], variables: Mapping[str, Template], sends_secret: bool
) -> Iterator[Mistake]:
    for trail, template in templates.items():
        try:
            resolved = template.resolve(variables)
        except ValueError as error:
            yield trail, str(error)
            continue
        part = trail[2] if trail[0] == "websocket" else trail[0]
        if part in ("message", "jwt") and (made := resolved.names & _SIGNED):
            yield trail, f"cannot hold {{{min(made)}}}, which is made from it"
        if part != "message" and resolved.shows_secret and not sends_secret:
            yield trail, "cannot hold the secret, unless it is hashed or the algorithm is none"
        elif part != "message" and not resolved.is_text:
            yield trail, "could hold a line break or raw bytes; end it with |hex or |base64"
