"""The settings of one upstream and its keys."""

from collections.abc import Iterator
from importlib.util import find_spec
from typing import Annotated, Any

from pydantic import AfterValidator, Field, PrivateAttr, ValidationInfo, field_validator
from yarl import URL

from proxy.config import material, presets
from proxy.config.address import is_loopback, parse_base_url, parse_url
from proxy.config.problems import Mistake, refuse, suggest
from proxy.config.rule import Rules, parse_path
from proxy.config.scheme import Scheme, Vars
from proxy.config.secret import Line, Secret
from proxy.config.section import BLANK, Grammar, Section
from proxy.config.tls import Tls
from proxy.config.values import Duration, Moment, Name, Rate, Timeout, parse_rate

OWN_PREFIX = "/_proxy"


def _parse_prefix(text: str) -> str:
    prefix = parse_path(text).rstrip("/")
    if f"{prefix}/".startswith(f"{OWN_PREFIX}/"):
        raise ValueError(f"cannot lie under {OWN_PREFIX}/, which holds the proxy's own routes")
    return prefix


def _show_via(url: URL) -> str:
    return str(url.with_user(None)) + (" (with credentials)" if url.raw_user else "")


def _check_redis(url: Secret) -> Secret:
    if not find_spec("redis"):
        raise ValueError("needs the redis extra: pip install redis")
    from redis.asyncio.connection import parse_url

    try:
        parse_url(url.reveal())
    except ValueError:
        raise ValueError("should be a redis://, rediss:// or unix:// URL") from None
    return url


class Key(Section):
    never_blank = ("api_key", "api_secret", "passphrase")

    name: Name
    api_key: Line
    api_secret: Secret
    passphrase: Line | None = None
    expires: Moment | None = None
    vars: Vars = Field(default_factory=dict)

    _material: material.Material = PrivateAttr(b"")

    @property
    def material(self) -> material.Material:
        return self._material

    def fit(self, scheme: Scheme) -> Iterator[Mistake]:
        """Decodes the secret for `scheme`, and says what else the scheme needs of this key."""
        try:
            self._material = material.decode(self.api_secret, scheme)
        except ValueError as error:
            yield ("api_secret",), str(error)
        if broken := list(scheme.mistakes_with(self.vars)):
            yield from ((("vars",), f"scheme.{trail[0]} then {text}") for trail, text in broken)
            return
        for name in self.vars.keys() - scheme.vars.keys():
            advice = f"; {suggest(name, scheme.vars)}" if scheme.vars else ""
            yield ("vars", name), f"is not a variable of this scheme{advice}"
        variables = scheme.vars | self.vars
        templates = list(scheme.templates().values())
        if not self.passphrase and any(
            "passphrase" in t.resolve(variables).names for t in templates
        ):
            yield ("passphrase",), "is required by this scheme"
        for name, template in variables.items():
            if not template.text and name not in self.vars:
                yield ("vars", name), "is required by this scheme"
        if any(self._is_spelt_in(t.text) for t in [*templates, *variables.values()]):
            yield ("api_secret",), "also stands in one of the scheme's templates or vars"

    def _is_spelt_in(self, text: str) -> bool:
        secret = self.api_secret.reveal()
        return secret == text.strip() or (len(secret) >= 12 and secret in text)


class Timeouts(Section):
    connect: Timeout = 5.0
    response: Timeout = 30.0
    idle: Timeout = 60.0


class Retry(Section):
    attempts: int = Field(default=3, ge=1, le=100)
    backoff: Duration = 0.1
    max_backoff: Duration = 5.0
    idempotent: Rules = ()


class RateLimit(Section):
    rate: Annotated[Rate, Grammar(parse_rate)] | None = None
    burst: Annotated[int, Field(ge=1, le=10**9)] | None = None
    max_wait: Duration = 2.0
    redis: Annotated[Line, AfterValidator(_check_redis)] | None = None

    @property
    def capacity(self) -> int:
        """The burst, which is one second's worth unless it is set."""
        return self.burst or max(1, int(self.rate.per_second if self.rate else 0))

    def conflicts(self) -> Iterator[Mistake]:
        if not self.rate and (self.burst or self.redis):
            yield ("rate",), "is required beside burst or redis"


class Clock(Section):
    correct: bool = True
    max_offset: Duration = 86400.0

    def corrects(self, skew: float) -> bool:
        return self.correct and abs(skew) <= self.max_offset


class Upstream(Section):
    never_blank = ("allow",)

    # A validator sees the fields above its own, which fixes the order of some.
    allow_plain_http: bool = False
    via: Annotated[URL, Grammar(parse_url, _show_via)] | None = None
    url: Annotated[URL, Grammar(parse_base_url)]
    prefix: Annotated[str, Grammar(_parse_prefix, lambda prefix: prefix or "/")] = ""
    scheme: Scheme
    sign_base_path: bool = True
    keys: tuple[Key, ...]
    allow: Rules | None = None
    timeouts: Timeouts = Field(default_factory=Timeouts)
    max_connections: int = Field(default=100, ge=1)
    max_queue: int = Field(default=1024, ge=0)
    warm_connections: int = Field(default=1, ge=0)
    retry: Retry = Field(default_factory=Retry)
    rate_limit: RateLimit = Field(default_factory=RateLimit)
    clock: Clock = Field(default_factory=Clock)
    tls: Tls = Field(default_factory=Tls)

    @property
    def base_path(self) -> str:
        return self.url.raw_path.rstrip("/")

    @classmethod
    def prepare(cls, written: Any) -> Any:
        if not isinstance(written, dict):
            return written
        scheme, keys = written.get("scheme", ""), written.get("keys")
        written = written | {"scheme": "taker" if scheme in BLANK else scheme}
        if isinstance(keys, list):
            written["keys"] = [_named(key, number) for number, key in enumerate(keys, 1)]
            written["scheme"] = _declaring_vars(written["scheme"], keys)
        return written

    @field_validator("url")
    @classmethod
    def _is_encrypted(cls, url: URL, info: ValidationInfo) -> URL:
        hops = [hop for hop in (url, info.data.get("via")) if hop]
        local = all(is_loopback(hop.host or "") for hop in hops)
        if url.scheme == "http" and not local and not info.data.get("allow_plain_http", True):
            raise ValueError(
                "would send the API key in the clear; use https, or set allow_plain_http: true"
            )
        return url

    @field_validator("keys")
    @classmethod
    def _keys_fit(cls, keys: tuple[Key, ...], info: ValidationInfo) -> tuple[Key, ...]:
        if not keys:
            raise ValueError("needs at least one key")
        mistakes: list[Mistake] = []
        for index, key in enumerate(keys):
            if key.name in (earlier.name for earlier in keys[:index]):
                mistakes.append(((index, "name"), "is the name of an earlier key"))
            if scheme := info.data.get("scheme"):
                mistakes += [((index, *trail), message) for trail, message in key.fit(scheme)]
        refuse(mistakes)
        return keys

    def conflicts(self) -> Iterator[Mistake]:
        if self.warm_connections > self.max_connections:
            yield ("warm_connections",), "cannot be more than max_connections"


def _named(key: object, number: int) -> object:
    if isinstance(key, dict) and key.get("name", "") in BLANK:
        return key | {"name": f"key-{number}"}
    return key


def _declaring_vars(scheme: object, keys: list[object]) -> object:
    """A scheme of the user's own may use a variable that only its keys set."""
    if not isinstance(scheme, dict):
        return scheme
    try:
        scheme = presets.extend(scheme)
    except ValueError:
        return scheme  # which `Scheme` reports
    groups = [key.get("vars") for key in keys if isinstance(key, dict)]
    names = {name: "" for group in groups if isinstance(group, dict) for name in group}
    declared = scheme.get("vars") or {}
    return scheme | {"vars": names | declared} if isinstance(declared, dict) else scheme
