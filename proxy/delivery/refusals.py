"""Tells from a response whether, and why, the upstream refused a request's authentication."""

from enum import StrEnum
from typing import NamedTuple

from proxy.delivery.matchers import Matcher, ParsedResponse
from proxy.schemes.answers import Code, Errors


class Reason(StrEnum):
    CLOCK = "clock"
    KEY = "key"
    SIGNATURE = "signature"
    OTHER = "other"


_HINTS = {
    Reason.CLOCK: "the timestamp was refused; set the host's clock by NTP",
    Reason.KEY: "the API key is unknown or has expired; check api_key, or renew the key",
    Reason.SIGNATURE: (
        "the signature was refused; check that api_secret is this key's secret, "
        "then the scheme and sign_base_path"
    ),
    Reason.OTHER: "the request's authentication was refused; see the vendor's docs on this code",
}


class Refusal(NamedTuple):
    reason: Reason
    code: int | str  # always one that the scheme lists, so it is safe in a log and a label
    hint: str
    is_ambiguous: bool = False

    def reworded(self, hint: str) -> "Refusal":
        """With another hint, unless the scheme gives one of its own."""
        return self._replace(hint=hint) if self.hint == _HINTS[self.reason] else self


class Refusals:
    def __init__(self, errors: Errors) -> None:
        self._reasons = [(code, reason) for reason in Reason for code in getattr(errors, reason)]
        self._signals = Matcher[Code]((code for code, _ in self._reasons), errors.field)

    def recognise(self, parsed: ParsedResponse) -> Refusal | None:
        if (match := self._signals.find(parsed)) is None:
            return None
        reason = next(reason for code, reason in self._reasons if code is match.signal)
        return Refusal(
            reason, match.code, match.signal.hint or _HINTS[reason], match.signal.ambiguous
        )


def listed_codes(errors: Errors) -> list[str]:
    return [label for reason in Reason for code in getattr(errors, reason) for label in code.labels]
