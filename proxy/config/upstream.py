"""The settings of one upstream."""

from collections.abc import Iterator
from importlib.util import find_spec
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, ValidationInfo, field_validator
from yarl import URL

from proxy.config.endpoint import Endpoint
from proxy.config.key import Key
from proxy.config.orders import Guard, Idempotency
from proxy.config.secret import Line, Secret
from proxy.schemes import presets
from proxy.schemes.answers import Area
from proxy.schemes.hosts import Hosts
from proxy.schemes.scheme import Scheme
from proxy.syntax.problems import Mistake, Trail, refuse
from proxy.syntax.rule import Rules, parse_path
from proxy.syntax.section import BLANK, Grammar, Section
from proxy.syntax.values import Duration, Rate, parse_rate

OWN_PREFIX = "/_proxy"


def _parse_prefix(text: str) -> str:
    prefix = parse_path(text).rstrip("/")
    if f"{prefix}/".startswith(f"{OWN_PREFIX}/"):
        raise ValueError(f"cannot lie under {OWN_PREFIX}/, which holds the proxy's own routes")
    return prefix


def check_redis(url: Secret) -> Secret:
    if not find_spec("redis"):
        raise ValueError("needs the redis extra: pip install redis")
    from redis.asyncio.connection import parse_url

    try:
        parse_url(url.reveal())
    except ValueError:
        raise ValueError("should be a redis://, rediss:// or unix:// URL") from None
    return url


class Retry(Section):
    attempts: int = Field(default=3, ge=1, le=100)
    backoff: Duration = 0.1
    max_backoff: Duration = 5.0
    idempotent: Rules = ()


class RateLimit(Section):
    rate: Annotated[Rate, Grammar(parse_rate)] | None = None
    burst: Annotated[int, Field(ge=1, le=10**9)] | None = None
    max_wait: Duration = 2.0
    redis: Annotated[Line, AfterValidator(check_redis)] | None = None

    @property
    def capacity(self) -> int:
        """The burst, which is one second's worth unless it is set."""
        return self.burst or max(1, int(self.rate.per_second if self.rate else 0))

    def conflicts(self) -> Iterator[Mistake]:
        if not self.rate and (self.burst or self.redis):
            yield ("rate",), "is required beside burst or redis"


class ClockSettings(Section):
    correct: bool = True
    max_offset: Duration = 86400.0

    def corrects(self, skew: float) -> bool:
        return self.correct and abs(skew) <= self.max_offset


class Upstream(Endpoint):
    never_blank = ("allow", "keys")

    # A validator sees the fields above its own, so scheme comes before keys.
    prefix: Annotated[str, Grammar(_parse_prefix, lambda prefix: prefix or "/")] = ""
    scheme: Scheme
    sign_base_path: bool = True
    keys: tuple[Key, ...] = ()  # with none, it serves public data and nothing is signed
    allow: Rules | None = None
    max_queue: int = Field(default=1024, ge=0)
    retry: Retry = Field(default_factory=Retry)
    rate_limit: RateLimit = Field(default_factory=RateLimit)
    error_style: Literal["proxy", "vendor"] = "proxy"
    idempotency: Idempotency | None = None
    guards: tuple[Guard, ...] = ()
    when_halted: Rules = ()
    hosts: Hosts | None = None  # further hosts under `intercept`, in place of the scheme's
    inspect_websockets: bool | None = None  # by default, only under `intercept` or `risk`
    clock: ClockSettings = Field(default_factory=ClockSettings)

    def vendors_path(self, path: str) -> str:
        """As a scheme spells it. A base path that is not signed belongs to a gateway."""
        return self.base_path + path if self.sign_base_path else path

    def callers_path(self, path: str) -> str:
        """The other way round, where `url` holds the beginning of the vendor's path."""
        holds_it = self.sign_base_path and path.startswith(f"{self.base_path}/")
        return path.removeprefix(self.base_path) if holds_it else path

    @property
    def https_host(self) -> str | None:
        """The host of `url` as a CONNECT names it, with its port unless that is 443."""
        host = str(self.url.host_port_subcomponent).lower()
        return host if self.url.scheme == "https" else None

    def at_host(self, host: str) -> "Upstream":
        """The same settings for another of the vendor's hosts."""
        tls = self.tls.model_copy(update={"server_name": None})
        changes = {"url": URL(f"https://{host}"), "host_header": None, "warm_connections": 0}
        return self.model_copy(update=changes | {"tls": tls})

    def area_of(self, path: str) -> Area:
        """Where to ask for the time and to try a key, on the host that serves `path`."""
        scheme, whole = self.scheme, f"{self.vendors_path(path)}/"
        areas = (area for start, area in scheme.areas.items() if whole.startswith(f"{start}/"))
        area = next(areas, None)
        time = (area and area.time) or (scheme.time and scheme.time.path)
        return Area.model_construct(time=time, probe=area.probe if area else scheme.probe)

    def needing_state(self) -> Iterator[Trail]:
        if self.idempotency:
            yield ("idempotency",)
        if self.when_halted:
            yield ("when_halted",)
        yield from (("guards", n, "budget") for n, guard in enumerate(self.guards) if guard.budget)

    def conflicts(self) -> Iterator[Mistake]:
        yield from super().conflicts()
        for index, key in enumerate(self.keys if self.scheme.standard == "oauth2" else ()):
            try:
                self.beside(key.var("token_url", self.scheme))
            except ValueError as error:
                yield ("keys", index, "vars", "token_url"), str(error)
        for index, guard in enumerate(self.guards):
            if guard.name in (earlier.name for earlier in self.guards[:index]):
                yield ("guards", index, "name"), "is the name of an earlier guard"
        if self.idempotency and self.idempotency.client_order_id and not self.scheme.orders:
            text = "needs a scheme that describes its orders; name the ID under fields instead"
            yield ("idempotency", "client_order_id"), text
        if self.inspect_websockets and not self.scheme.websocket:
            yield ("inspect_websockets",), "needs a scheme that describes its WebSocket messages"
        if self.error_style == "vendor" and not self.scheme.errors.envelopes:
            yield ("error_style",), "needs errors.envelopes, which this scheme does not have"

    @classmethod
    def prepare(cls, written: Any) -> Any:
        if not isinstance(written, dict):
            return written
        scheme, keys = written.get("scheme", ""), written.get("keys")
        written = written | {"scheme": "taker" if scheme in BLANK else scheme}
        if written.get("idempotency") in ("", "true"):  # the section is there, with its defaults
            written["idempotency"] = {}
        if keys in (None, *BLANK) and _finds_its_own_key(written["scheme"]):
            keys = [{}]
        if isinstance(keys, list):
            written["keys"] = [_named(key, number) for number, key in enumerate(keys, 1)]
            written["scheme"] = _declaring_vars(written["scheme"], keys)
        return written

    @field_validator("keys")
    @classmethod
    def _keys_fit(cls, keys: tuple[Key, ...], info: ValidationInfo) -> tuple[Key, ...]:
        if not keys:
            raise ValueError("needs at least one key; for public data only, leave keys out")
        mistakes: list[Mistake] = []
        for index, key in enumerate(keys):
            if key.name in (earlier.name for earlier in keys[:index]):
                mistakes.append(((index, "name"), "is the name of an earlier key"))
            if scheme := info.data.get("scheme"):
                mistakes += [((index, *trail), message) for trail, message in key.fit(scheme)]
        refuse(mistakes)
        return keys


def _named(key: object, number: int) -> object:
    if isinstance(key, dict) and key.get("name", "") in BLANK:
        return key | {"name": f"key-{number}"}
    return key


def _finds_its_own_key(scheme: object) -> bool:
    try:
        return Scheme.model_validate(scheme).standard == "aws-sigv4"
    except ValueError:
        return False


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
