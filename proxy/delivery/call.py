"""One request as delivery sees it, and what became of it."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from proxy.credentials.renewal import Credentials
from proxy.delivery.keys import Key
from proxy.delivery.refusals import Refusal
from proxy.errors import Outcome
from proxy.message.request import Request
from proxy.message.request_class import RequestClass
from proxy.signing.signed import Signed


class Sender(Protocol):
    """Whoever wants the request sent. The first two methods raise a `Failure` to stop it."""

    async def announce(self, key: Key) -> None:
        """Awaited before each attempt takes a connection."""

    def confirm(self) -> None:
        """Called last, with no wait between it and the signature."""

    def for_probe(self, probe: Request) -> "Sender":
        """The sender of a request that delivery makes on this one's behalf, to try a key."""


class Progress:
    """True at every await, so a request can be stopped anywhere and still be recorded."""

    outcome: Outcome = Outcome.NOT_SENT
    attempts: int = 0
    upstream_seconds: float = 0.0
    sent_at: float = 0.0
    clock_offset: float = 0.0  # with which it was last signed
    key: Key | None = None  # the last that signed
    signed: Signed | None = None
    renewed: Credentials | None = None  # that key's, at that time
    secrets_sent: Sequence[str] = ()
    has_renewed: bool = False  # after a refusal
    is_doubted: bool = False  # some attempt may have been carried out, and did not say
    refusals: tuple[tuple[Key, Refusal], ...] = ()  # in any answer
    refused_keys: tuple[Key, ...] = ()

    # Of the answer that the caller gets.
    refusal: Refusal | None = None
    answer_code: int | str | None = None


@dataclass(slots=True)
class Call:
    request: Request
    purpose: RequestClass
    sender: Sender
    progress: Progress
    _message_id: str = ""

    def message_id(self) -> str:
        self._message_id = self._message_id or secrets.token_hex(16)
        return self._message_id
