"""Chooses the API key that signs.

A refused key cools down for a while, but is never disabled: with every key refused, the one refused
longest ago signs. So a passing fault at the upstream cannot lock the proxy out.
"""

import asyncio
import hashlib
import math
import secrets
import time
from collections.abc import Callable, Collection, Sequence

from proxy.config.key import Key
from proxy.config.secret import reveal
from proxy.config.upstream import Upstream
from proxy.credentials.renewal import Credentials, Renewal
from proxy.delivery.pauses import Pauses
from proxy.delivery.rate import Limiter
from proxy.delivery.shared_rate import SharedRate
from proxy.diagnostics import log
from proxy.message.request_class import AuthLevel
from proxy.schemes.times import NANOSECONDS
from proxy.signing.signed import Signer, Stamp
from proxy.signing.signer import signer_for
from proxy.transport.semaphore import FairSemaphore

COOL_DOWN = 300.0
MIN_MASKED = 8  # anything shorter would be found by chance
EXPIRY_WARNING = 14 * 86400.0


class Account:
    """What the upstream counts for an API key, whatever our config calls it or reloads."""

    def __init__(self) -> None:
        self.limiter = Limiter()
        self.turn = FairSemaphore(1, "this key sends one request at a time, and stayed busy")
        self.last_nonce = 0
        self.pauses: dict[str | None, Pauses] = {}  # by host


class ApiKey:
    def __init__(
        self,
        upstream: Upstream,
        key: Key,
        account: Account,
        shared_rate: SharedRate | None,
        renewal: Renewal | None,
    ) -> None:
        self.name = key.name
        self.expires = key.expires.timestamp() if key.expires else math.inf
        self.account = account
        self.shared_rate = shared_rate
        self.cooling_until = 0.0
        self.refused_because = ""
        self.probed_at = 0.0
        self.was_invalid = False  # at that probe
        self.probing = asyncio.Lock()
        self.renewal = renewal
        self.renewed: Credentials = {}  # those in use
        self._upstream = upstream
        self._configured = key
        self._sends_secret = upstream.scheme.algorithm == ("none",)
        timestamp = upstream.scheme.timestamp
        self._nonce_step = NANOSECONDS.get(timestamp.unit, 10**6) if timestamp.increasing else 0
        self._is_random = bool(
            upstream.scheme.names_with(key.vars) & {"nonce", "uuid", "message_id"}
        )
        self._use(key)

    def use_renewed(self) -> None:
        """Takes up credentials that have been renewed."""
        if self.renewal and self.renewal.credentials is not self.renewed:
            self.renewed = self.renewal.credentials
            self._use(self._configured.renewed(self._upstream.scheme, **self.renewed))

    def _use(self, key: Key) -> None:
        self.id = (
            hashlib.sha256(key.api_key.reveal().encode()).hexdigest()[:8] if key.api_key else None
        )
        self.settings = key  # with the credentials in use
        self._signers: dict[tuple[str | None, AuthLevel], Signer] = {}
        self._credentials = list(
            map(reveal, (key.api_key, key.api_secret, key.passphrase, key.session_token))
        )
        sent = key.session_token, key.api_secret if self._sends_secret else None
        self.secrets_sent = [each for each in map(reveal, sent) if len(each) >= MIN_MASKED]

    def signer(self, host: str | None, settings: Upstream, auth_level: AuthLevel) -> Signer:
        """`settings` are those of `host`."""
        if (signer := self._signers.get((host, auth_level))) is None:
            signer = self._signers[host, auth_level] = signer_for(
                settings, self.settings, auth_level
            )
        return signer

    def stamp(self, auth_level: AuthLevel, unix_ns: int, message_id: Callable[[], str]) -> Stamp:
        if self._nonce_step and auth_level is AuthLevel.SIGNATURE:
            unix_ns = max(unix_ns, self.account.last_nonce + self._nonce_step)
            self.account.last_nonce = unix_ns
        if self._is_random:
            return Stamp(unix_ns, secrets.token_hex(16), message_id())
        return Stamp(unix_ns)

    def hide_in(self, text: str) -> str:
        """Masks the credentials in an upstream's text, before it goes into the log."""
        for credential in self._credentials:
            if len(credential) >= MIN_MASKED:
                text = text.replace(credential, "***")
        return text

    def priority(self) -> tuple[bool, float]:
        """Lower is better."""
        is_cooling = self.cooling_until > time.monotonic()
        return is_cooling or self.expires <= time.time(), self.cooling_until if is_cooling else 0.0


class Keyring:
    def __init__(self, upstream: str, keys: Sequence[ApiKey]) -> None:
        self.keys = keys
        self._log = log.bind(upstream=upstream)

    def choose(self, refused: Collection[ApiKey]) -> ApiKey:
        """The best key that has not refused this request already."""
        if len(self.keys) == 1:
            return self.keys[0]
        return min([key for key in self.keys if key not in refused], key=ApiKey.priority)

    def is_replaced(self, key: ApiKey, refused: Collection[ApiKey]) -> bool:
        """Whether `key` is cooling down and one that is not would now be chosen."""
        now = time.monotonic()
        return key.cooling_until > now and self.choose(refused).cooling_until <= now

    def cool_down(self, key: ApiKey, hint: str) -> None:
        was_usable = key.cooling_until <= time.monotonic()
        key.cooling_until, key.refused_because = time.monotonic() + COOL_DOWN, hint
        if was_usable:
            successor = self.choose(())
            then = "no other key stands by" if successor is key else f"{successor.name} takes over"
            text = "{upstream} refused key {key} ({hint}); {then}"
            self._log.warning("key_refused", text=text, key=key.name, hint=hint, then=then)

    def fail_over(self, key: ApiKey, hint: str, refused: list[ApiKey]) -> bool:
        """Adds `key` to those that refused a request, and says whether another is left to try."""
        self.cool_down(key, hint)
        refused.append(key)
        return len(refused) < len(self.keys)

    def warn_of_expiry(self) -> None:
        for key in self.keys:
            left = key.expires - time.time()
            if left < EXPIRY_WARNING:
                when = f"expires in {left / 86400:.1f} days" if left > 0 else "has expired"
                text = "key {key} of {upstream} {when}; rotate it"
                self._log.warning("key_expiring", text=text, key=key.name, when=when)
