"""The vendor's checks, in the vendor's order: key, signature, timestamp."""

import base64
import hashlib
import hmac
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

WINDOW_MS = 5 * 60 * 1000

MESSAGES = {
    10010008: "Signature verification failed",
    10010009: "API key not found",
    10010010: "API key expired",
    10010011: "Timestamp expired",
    10010012: "Missing required header",
    401: "Unauthorized",
    403: "Forbidden",
}


@dataclass
class Authority:
    secrets: dict[str, str] = field(repr=False)  # by API key
    expired: set[str] = field(default_factory=set)
    disabled: set[str] = field(default_factory=set)
    read_only: set[str] = field(default_factory=set)
    clock_offset: float = 0.0

    def now(self) -> float:
        return time.time() + self.clock_offset

    def objection(
        self, method: str, target: str, headers: Mapping[str, str], body: bytes
    ) -> int | None:
        """The code with which to refuse the request, if any."""
        key, timestamp, signature = (
            headers.get(f"X-API-{name}", "") for name in ("Key", "Timestamp", "Signature")
        )
        if not (key and timestamp and signature):
            return 10010012
        if code := self._key_objection(key):
            return code
        expected = _signature(self.secrets[key], method, target, timestamp, body)
        if not hmac.compare_digest(expected, _bytes(signature)):
            return 10010008
        if not timestamp.isdecimal() or abs(float(timestamp) - self.now() * 1000) > WINDOW_MS:
            return 10010011
        return 403 if key in self.read_only and method != "GET" else None

    def bearer_objection(self, authorization: str) -> int | None:
        """The stream's handshake needs the API key alone."""
        kind, _, key = authorization.partition(" ")
        return self._key_objection(key) if kind == "Bearer" and key else 10010012

    def _key_objection(self, key: str) -> int | None:
        if key not in self.secrets:
            return 10010009
        if key in self.expired:
            return 10010010
        return 401 if key in self.disabled else None


def _signature(secret: str, method: str, target: str, timestamp: str, body: bytes) -> bytes:
    path, _, query = target.partition("?")
    payload = _bytes(query) if method == "GET" else body
    message = _bytes(f"{method}|{path}|{timestamp}|") + payload
    return base64.b64encode(hmac.new(_bytes(secret), message, hashlib.sha256).digest())


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")
