"""Which key signs.

A refused key steps back for a while, but none is ever out: with every key refused, the one refused
longest ago signs. So a passing fault at the upstream cannot disable them all.
"""

import asyncio
import hashlib
import math
import secrets
import time
from collections.abc import Callable, Collection, Sequence

from proxy.config import upstream as settings
from proxy.config.key import Key as KeySettings
from proxy.config.secret import reveal
from proxy.credentials.renewal import Credentials, Renewal
from proxy.delivery.pauses import Pauses
from proxy.delivery.rate import Limiter
from proxy.delivery.shared_rate import SharedRate
from proxy.diagnostics import log
from proxy.message.request import Request
from proxy.message.request_class import AuthLevel
from proxy.schemes.times import NANOSECONDS
from proxy.signing.signed import Signed, Stamp
from proxy.signing.signer import signer_for
from proxy.transport.semaphore import FairSemaphore

STEP_BACK = 300.0
_TELLING_LENGTH = 8  # anything shorter would be found by chance
EXPIRY_WARNING = 14 * 86400.0


class Account:
    """What the upstream counts for an API key, whatever our config calls it or reloads."""

    def __init__(self) -> None:
        self.limiter = Limiter()
        self.turn = FairSemaphore(1, "this key sends one request at a time, and stayed busy")
        self.last_nonce = 0
        self.pauses: Pauses | None = None


class Key:
    def __init__(
        self,
        upstream: settings.Upstream,
        key: KeySettings,
        account: Account,
        shared_rate: SharedRate | None,
        renewal: Renewal | None,
    ) -> None:
        self.name = key.name
        self.expires = key.expires.timestamp() if key.expires else math.inf
        self.account = account
        self.shared_rate = shared_rate
        self.back_until = 0.0
        self.refused_because = ""
        self.tried_at = 0.0  # on the probe
        self.was_dead = False  # then
        self.trying = asyncio.Lock()
        self.renewal = renewal
        self.renewed: Credentials = {}  # those in use
        self._upstream = upstream
        self._settings = key
        self._sends_secret = upstream.scheme.algorithm == ("none",)
        timestamp = upstream.scheme.timestamp
        self._nonce_step = NANOSECONDS.get(timestamp.unit, 10**6) if timestamp.increasing else 0
        self._is_random = bool(
            upstream.scheme.names_with(key.vars) & {"nonce", "uuid", "message_id"}
        )
        self._use(key)

    @property
    def is_ready(self) -> bool:
        return self.renewal is None or self.renewal.is_ready

    def catch_up(self) -> None:
        """Takes up credentials that have been renewed."""
        if self.renewal and self.renewal.credentials is not self.renewed:
            self.renewed = self.renewal.credentials
            self._use(self._settings.renewed(self._upstream.scheme, **self.renewed))

    def _use(self, key: KeySettings) -> None:
        self.id = (
            hashlib.sha256(key.api_key.reveal().encode()).hexdigest()[:8] if key.api_key else None
        )
        self._signers = {
            auth_level: signer_for(self._upstream, key, auth_level) for auth_level in AuthLevel
        }
        self._credentials = list(
            map(reveal, (key.api_key, key.api_secret, key.passphrase, key.session_token))
        )
        sent = key.session_token, key.api_secret if self._sends_secret else None
        self.secrets_sent = [each for each in map(reveal, sent) if len(each) >= _TELLING_LENGTH]

    def sign(
        self, request: Request, auth_level: AuthLevel, unix_ns: int, message_id: Callable[[], str]
    ) -> Signed:
        if self._nonce_step and auth_level is AuthLevel.SIGNATURE:
            unix_ns = self.account.last_nonce = max(
                unix_ns, self.account.last_nonce + self._nonce_step
            )
        stamp = (
            Stamp(unix_ns, secrets.token_hex(16), message_id())
            if self._is_random
            else Stamp(unix_ns)
        )
        return self._signers[auth_level].sign(request, stamp)

    def hide_in(self, text: str) -> str:
        """For an upstream's words that go into the log."""
        for credential in self._credentials:
            if len(credential) >= _TELLING_LENGTH:
                text = text.replace(credential, "***")
        return text

    def standing(self) -> tuple[bool, float]:
        """Lower is better."""
        is_back = self.back_until > time.monotonic()
        return is_back or self.expires <= time.time(), self.back_until if is_back else 0.0


class Keyring:
    def __init__(self, upstream: str, keys: Sequence[Key]) -> None:
        self.keys = keys
        self._log = log.bind(upstream=upstream)

    def choose(self, refused: Collection[Key]) -> Key:
        """The best key that has not refused this request already."""
        if len(self.keys) == 1:
            return self.keys[0]
        return min([key for key in self.keys if key not in refused], key=Key.standing)

    def is_replaced(self, key: Key, refused: Collection[Key]) -> bool:
        """Whether `key` has stepped back and one that has not would now be chosen."""
        now = time.monotonic()
        return key.back_until > now and self.choose(refused).back_until <= now

    def step_back(self, key: Key, hint: str) -> None:
        was_usable = key.back_until <= time.monotonic()
        key.back_until, key.refused_because = time.monotonic() + STEP_BACK, hint
        if was_usable:
            successor = self.choose(())
            then = "no other key stands by" if successor is key else f"{successor.name} takes over"
            text = "{upstream} refused key {key} ({hint}); {then}"
            self._log.warning("key_refused", text=text, key=key.name, hint=hint, then=then)

    def warn_of_expiry(self) -> None:
        for key in self.keys:
            left = key.expires - time.time()
            if left < EXPIRY_WARNING:
                when = f"expires in {left / 86400:.1f} days" if left > 0 else "has expired"
                text = "key {key} of {upstream} {when}; rotate it"
                self._log.warning("key_expiring", text=text, key=key.name, when=when)
