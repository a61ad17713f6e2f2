"""All upstreams and their hosts. Connections, clocks, rates, nonces and tokens outlive a reload."""

import hashlib
from collections.abc import Awaitable, Callable

from proxy.config.key import Key
from proxy.config.model import Config
from proxy.config.secret import Secret, reveal
from proxy.config.upstream import Upstream
from proxy.credentials import aws, oauth2
from proxy.credentials.renewal import Fetched, Renewal
from proxy.delivery.clock import Clock
from proxy.delivery.host import Host, HostState
from proxy.delivery.keys import Account, ApiKey, Keyring
from proxy.delivery.shared_rate import RateStore, SharedRate
from proxy.transport.pool import Pool, shape

Hosts = dict[tuple[str, str | None], Host]  # by upstream and host; None for the host of `url`

_NO_KEY = Key.model_construct(name="none")


class Registry:
    def __init__(self) -> None:
        self.hosts: Hosts = {}
        self._accounts: dict[str, Account] = {}
        self._renewals: list[tuple[object, Renewal]] = []  # with what each depends on
        self._stores: dict[Secret, RateStore] = {}

    def configure(self, config: Config) -> Hosts:
        earlier, self.hosts = self.hosts, {}
        for name, upstream in config.upstreams.items():
            keys = [self._key(name, upstream, key) for key in upstream.keys or [_NO_KEY]]
            keyring = Keyring(name, keys)
            for host in None, *config.further_hosts(name):
                settings = upstream.at_host(host) if host else upstream
                self.hosts[name, host] = _host(
                    name, host, settings, keyring, earlier.get((name, host))
                )
        in_use = {host.pool for host in self.hosts.values()}
        for pool in {host.pool for host in earlier.values()} - in_use:
            pool.retire()
        used = [key.renewal for each in self.hosts.values() for key in each.keyring.keys]
        for _, renewal in self._renewals:
            if renewal not in used:
                renewal.retire()
        self._renewals = [pair for pair in self._renewals if pair[1] in used]
        return self.hosts

    async def close(self) -> None:
        for host in self.hosts.values():
            host.pool.retire()
        for _, renewal in self._renewals:
            renewal.retire()
        for store in self._stores.values():
            await store.close()

    def _key(self, name: str, upstream: Upstream, key: Key) -> ApiKey:
        identity = f"{upstream.url.origin()} {reveal(key.api_key or key.api_secret)}"
        fingerprint = hashlib.sha256(identity.encode()).hexdigest()[:32]
        shared_rate = None
        if url := upstream.rate_limit.redis:
            if url not in self._stores:
                self._stores[url] = RateStore(url)
            shared_rate = SharedRate(self._stores[url], fingerprint)
        account = self._accounts.setdefault(fingerprint, Account())
        return ApiKey(upstream, key, account, shared_rate, self._renewal(name, upstream, key))

    def _renewal(self, name: str, upstream: Upstream, key: Key) -> Renewal | None:
        scheme = upstream.scheme
        source: Callable[[], Awaitable[Fetched]]
        if key is _NO_KEY:
            return None
        if scheme.standard == "oauth2":
            endpoint, target = upstream.beside(key.var("token_url", scheme))
            scope, audience = key.var("scope", scheme), key.var("audience", scheme)
            source = oauth2.Client(endpoint, target, key.api_key, key.api_secret, scope, audience)
        elif scheme.standard == "aws-sigv4" and not key.api_key:
            source = aws.Chain()
        else:
            return None
        identity = source if isinstance(source, oauth2.Client) else aws.Chain
        if not any(known == identity for known, _ in self._renewals):
            self._renewals.append((identity, Renewal(name, source)))
        return next(renewal for known, renewal in self._renewals if known == identity)


def _host(
    upstream: str, name: str | None, settings: Upstream, keyring: Keyring, earlier: Host | None
) -> Host:
    pool, state = Pool(name or upstream, settings), HostState(Clock(upstream), settings.rate_limit)
    if earlier and shape(earlier.settings) == shape(settings):
        pool = earlier.pool
    if earlier and earlier.settings.url.origin() == settings.url.origin():
        state = earlier.state
        state.rate_limit = settings.rate_limit
        state.clock.apply(settings.clock)
    # Upstreams that share an API key are one account to the vendor, and pause together.
    accounts = [key.account for key in keyring.keys]
    state.pauses = next((a.pauses[name] for a in accounts if name in a.pauses), state.pauses)
    for account in accounts:
        account.pauses[name] = state.pauses
    return Host(upstream, name, settings, pool, keyring, state)
