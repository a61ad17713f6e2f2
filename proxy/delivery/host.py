"""One host of an upstream. It has the upstream's API keys, and its own pool, clock and pauses."""

from collections import Counter
from dataclasses import dataclass, field

from proxy.config.upstream import RateLimit, Upstream
from proxy.delivery.clock import Clock
from proxy.delivery.keys import Keyring
from proxy.delivery.pauses import Pauses
from proxy.diagnostics import Throttle
from proxy.transport.head import HeadWriter
from proxy.transport.pool import Pool


@dataclass
class HostState:
    """What has been learned of a host. A reload keeps this one object and updates it."""

    clock: Clock
    rate_limit: RateLimit
    pauses: Pauses = field(default_factory=Pauses)
    limits_in_a_row: Counter[int | str] = field(default_factory=Counter)  # by the vendor's code
    last_error: dict[str, object] | None = None
    warnings: Throttle = field(default_factory=Throttle)


class Host:
    """Under one config."""

    def __init__(
        self,
        upstream: str,
        name: str | None,
        settings: Upstream,
        pool: Pool,
        keyring: Keyring,
        state: HostState,
    ) -> None:
        self.upstream = upstream
        self.name = name  # None for the host of `url`
        self.settings = settings
        self.pool = pool
        self.keyring = keyring
        self.state = state
        self.head_writer = HeadWriter(settings)
        self.active = 0  # requests that are queued or await their response

    @property
    def path_out(self) -> str:
        """A ban is for an address, so it holds for as long as this stays the same."""
        settings = self.settings
        via = settings.via and settings.via.origin()
        return f"{self.upstream} {settings.url.origin()} {via} {settings.local_address}"

    def keep_ready(self) -> None:
        """From now on, connections and tokens are had before a request needs them."""
        self.pool.keep_warm()
        for key in self.keyring.keys:
            if key.renewal:
                key.renewal.keep_fresh()
