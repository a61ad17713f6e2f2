"""Delivery state of one request."""

import secrets
from collections.abc import Sequence

from proxy.credentials.renewal import Credentials
from proxy.delivery.keys import ApiKey
from proxy.delivery.refusals import Refusal
from proxy.errors import Outcome
from proxy.signing.signed import Signed


class Progress:
    """It is updated before each await, so a cancelled request is still logged correctly."""

    outcome: Outcome = Outcome.NOT_SENT
    attempts: int = 0
    upstream_seconds: float = 0.0
    may_have_run: bool = False  # some attempt may have been carried out, and did not say
    has_renewed: bool = False  # its token, after a refusal
    refusals: tuple[tuple[ApiKey, Refusal], ...] = ()  # in any response

    # Of the last attempt that was signed.
    key: ApiKey | None = None
    signed: Signed | None = None
    sent_at: float = 0.0
    clock_offset: float = 0.0
    renewed: Credentials | None = None
    secrets_sent: Sequence[str] = ()

    # Of the response that the caller gets.
    refusal: Refusal | None = None
    is_rate_limited: bool = False  # and no part of the request was carried out
    answer_code: int | str | None = None
    small_body: bytes = b""

    _message_id = ""

    def __init__(self) -> None:
        self.refused_keys: list[ApiKey] = []

    @property
    def was_not_carried_out(self) -> bool:
        """Whether that is certain."""
        is_turned_away = self.refusal is not None or self.is_rate_limited
        is_answered = self.outcome in (Outcome.ANSWERED, Outcome.CUT_SHORT)
        return self.outcome is Outcome.NOT_SENT or (is_answered and is_turned_away)

    def message_id(self) -> str:
        """Random, and the same for each attempt."""
        self._message_id = self._message_id or secrets.token_hex(16)
        return self._message_id
