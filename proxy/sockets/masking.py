"""Masks credentials in the vendor's messages, which may echo a key or quote a whole login."""

from collections import deque

from proxy.config.secret import reveal
from proxy.delivery.echo import spellings_of
from proxy.delivery.keys import MIN_MASKED, ApiKey

_RECENT = 8  # signatures that are still looked for after their reply has come


class Mask:
    def __init__(self) -> None:
        self._credentials: set[bytes] = set()
        self._awaited: dict[bytes, set[bytes]] = {}
        self._recent: deque[set[bytes]] = deque(maxlen=_RECENT)
        self._keys: set[str | None] = set()

    def add(self, key: ApiKey, signature: bytes) -> None:
        if key.id not in self._keys:
            self._keys.add(key.id)
            for secret in map(reveal, (key.settings.api_key, key.settings.passphrase)):
                # A short one would be found by chance in a price, so it counts only in quotes.
                spellings = spellings_of(secret) if secret else set()
                quoted = {form % each for each in spellings for form in (b'"%b"', b'"%b\\"')}
                self._credentials |= spellings if len(secret) >= MIN_MASKED else quoted
        if signature:
            self._awaited[signature] = {signature, signature.replace(b"/", b"\\/")}

    def retire(self, signature: bytes) -> None:
        if signature in self._awaited:
            self._recent.append(self._awaited.pop(signature))

    def apply(self, data: bytes) -> bytes:
        for group in self._credentials, *self._awaited.values(), *self._recent:
            for secret in group:
                if secret in data:
                    data = data.replace(secret, _stars(secret))
        return data


def _stars(secret: bytes) -> bytes:
    """With any quotes around it kept, so that the JSON stays valid."""
    if not secret.startswith(b'"'):
        return b"***"
    return b'"***\\"' if secret.endswith(b'\\"') else b'"***"'
