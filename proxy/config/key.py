"""The settings of one API key."""

from collections.abc import Iterator
from importlib.util import find_spec

from pydantic import Field, PrivateAttr

from proxy.config.material import Material, decode
from proxy.config.secret import Line, Secret
from proxy.schemes.scheme import Scheme, Vars
from proxy.schemes.standards import var_mistakes
from proxy.syntax.problems import Mistake, suggest
from proxy.syntax.section import Section
from proxy.syntax.values import Moment, Name

_REQUIRED = "is required by this scheme"


class Key(Section):
    never_blank = ("api_key", "api_secret", "passphrase")

    name: Name
    api_key: Line | None = None
    api_secret: Secret | None = None
    passphrase: Line | None = None
    session_token: Line | None = None
    expires: Moment | None = None
    vars: Vars = Field(default_factory=dict)

    _material: Material = PrivateAttr(Material("none", b""))

    @property
    def material(self) -> Material:
        return self._material

    def var(self, name: str, scheme: Scheme) -> str:
        """The text of a variable that a standard reads."""
        template = self.vars.get(name) or scheme.vars.get(name)
        return template.text.strip() if template else ""

    def renewed(self, scheme: Scheme, **credentials: str | None) -> "Key":
        secrets = {name: text and Secret(text, "a renewal") for name, text in credentials.items()}
        key = self.model_copy(update=secrets)
        if key.api_secret:
            key._material = decode(key.api_secret, scheme)
        return key

    def fit(self, scheme: Scheme) -> Iterator[Mistake]:
        """Decodes the secret for `scheme`, and says what else the scheme needs of this key."""
        try:
            if self.api_secret:
                self._material = decode(self.api_secret, scheme)
        except ValueError as error:
            yield ("api_secret",), str(error)
        if broken := list(scheme.mistakes_with(self.vars)):
            yield from ((("vars",), f"scheme.{trail[0]} then {text}") for trail, text in broken)
            return
        yield from self._missing_credentials(scheme)
        yield from var_mistakes(scheme.standard, lambda name: self.var(name, scheme))
        for name in self.vars.keys() - scheme.vars.keys():
            advice = f"; {suggest(name, scheme.vars)}" if scheme.vars else ""
            yield ("vars", name), f"is not a variable of this scheme{advice}"
        variables = scheme.vars | self.vars
        for name, template in variables.items():
            is_optional = scheme.standard == "oauth2" and name in ("scope", "audience")
            if not template.text and name not in self.vars and not is_optional:
                yield ("vars", name), _REQUIRED
        if any(
            self._is_spelt_in(t.text) for t in [*scheme.templates().values(), *variables.values()]
        ):
            yield ("api_secret",), "also stands in one of the scheme's templates or vars"

    def _missing_credentials(self, scheme: Scheme) -> Iterator[Mistake]:
        if scheme.standard == "aws-sigv4" and not self.api_key and not self.api_secret:
            if not find_spec("botocore"):
                yield ("api_key",), "is required, or the aws extra: pip install botocore"
            return
        names = scheme.names_with(self.vars)
        needed = {
            "api_key": "key" in names or scheme.standard,
            "api_secret": "secret" in names or scheme.standard or scheme.algorithm != ("none",),
            "passphrase": "passphrase" in names,
            "session_token": "token" in names and scheme.standard != "oauth2",
        }
        for name, is_needed in needed.items():
            if is_needed and not getattr(self, name):
                yield (name,), _REQUIRED

    def _is_spelt_in(self, text: str) -> bool:
        secret = self.api_secret.reveal() if self.api_secret else None
        return bool(secret and (secret == text.strip() or (len(secret) >= 12 and secret in text)))
