"""Tells from an answer whether, and why, the upstream refused a request's authentication."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from proxy.config.scheme import Code, Errors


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


class Refusals:
    def __init__(self, errors: Errors) -> None:
        self._by_field: dict[tuple[str, ...], list[tuple[Reason, Code]]] = {}
        for reason in Reason:
            for code in getattr(errors, reason):
                self._by_field.setdefault(code.field or errors.field, []).append((reason, code))

    def recognise(self, status: int, document: object) -> Refusal | None:
        for field, codes in self._by_field.items():
            found = pick(document, field)
            for value in found or [None] if isinstance(found, list) else [found]:
                text = str(value) if isinstance(value, str | int) else ""
                for reason, code in codes:
                    if _matches(code, status, text):
                        name = value if code.equals else code.starts_with or status
                        assert isinstance(name, str | int)
                        return Refusal(reason, name, code.hint or _HINTS[reason])
        return None


def listed_codes(errors: Errors) -> list[str]:
    return [code.text or str(code.status) for reason in Reason for code in getattr(errors, reason)]


def _matches(code: Code, status: int, text: str) -> bool:
    if code.equals is not None and code.equals != text:
        return False
    return code.status in (None, status) and text.startswith(code.starts_with or "")


def pick(document: object, field: Sequence[str]) -> object:
    """The value at a path like data[0].ts, or None."""
    for step in field:
        if isinstance(document, dict):
            document = document.get(step)
        elif isinstance(document, list) and step.isdecimal() and int(step) < len(document):
            document = document[int(step)]
        else:
            return None
    return document
