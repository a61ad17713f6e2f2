"""Masks credentials in the vendor's messages, which may echo a key or quote a whole login."""

import re
from collections import deque

from proxy.config.secret import reveal
from proxy.delivery.echo import pattern_of
from proxy.delivery.keys import MIN_MASKED, ApiKey

_RECENT = 8  # signatures that are still looked for after their reply has come


class Mask:
    def __init__(self) -> None:
        self._credentials: dict[re.Pattern[bytes], bytes] = {}  # with what replaces each
        self._awaited: dict[bytes, set[bytes]] = {}
        self._recent: deque[set[bytes]] = deque(maxlen=_RECENT)
        self._keys: set[str | None] = set()

    def add(self, key: ApiKey, signature: bytes) -> None:
        if key.id not in self._keys:
            self._keys.add(key.id)
            for secret in map(reveal, (key.settings.api_key, key.settings.passphrase)):
                if len(secret) >= MIN_MASKED:
                    self._credentials[pattern_of(secret)] = b"***"
                elif secret:  # it would be found by chance in a price, so it counts only in quotes
                    quoted = re.compile(rb'"%b(?=\\{0,3}")' % pattern_of(secret).pattern)
                    self._credentials[quoted] = b'"***'
        if signature:
            self._awaited[signature] = _spellings_of(signature)

    def retire(self, signature: bytes) -> None:
        if signature in self._awaited:
            self._recent.append(self._awaited.pop(signature))

    def apply(self, data: bytes) -> bytes:
        for pattern, stars in self._credentials.items():
            data = pattern.sub(stars, data)
        for spellings in *self._awaited.values(), *self._recent:
            for signature in spellings:
                if signature in data:
                    data = data.replace(signature, b"***")
        return data


def _spellings_of(signature: bytes) -> set[bytes]:
    """Base64 as JSON writers escape it. A pattern for each would cost more than its order."""
    escapes = [(b"/", b"\\" * depth + b"/") for depth in (1, 2, 3)]
    escapes += [(b"=", b"\\" * depth + b"u003d") for depth in (1, 2)]
    return {signature, *(signature.replace(*each) for each in escapes)}
