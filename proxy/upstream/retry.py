"""Whether to try again, and when. Nothing else decides that."""

import random
import re
from collections.abc import Mapping
from datetime import UTC
from email.utils import parsedate_to_datetime
from enum import Enum, auto

BUSY_STATUSES = frozenset({429, 502, 503, 504})


class Happened(Enum):
    NOT_SENT = auto()
    CLOCK_REFUSED = auto()
    KEY_REFUSED = auto()  # while another stands by
    BUSY = auto()
    LOST = auto()  # after sending
    FINAL = auto()  # any other answer, a refused signature too


_NOT_CARRIED_OUT = Happened.NOT_SENT, Happened.CLOCK_REFUSED, Happened.KEY_REFUSED


def may_retry(happened: Happened, repeatable: bool) -> bool:
    """A request that is not repeatable goes again only if it was certainly not carried out."""
    return happened in _NOT_CARRIED_OUT or (repeatable and happened is not Happened.FINAL)


def backoff(failures: int, first: float, longest: float) -> float:
    """Doubles with each failure. The upper half is jitter, so that callers spread out."""
    return min(longest, first * 2.0 ** min(failures - 1, 32)) * random.uniform(0.5, 1)


def retry_after(headers: Mapping[str, str], now: float) -> float:
    """The seconds that Retry-After asks for; 0 where it asks for nothing that we can read."""
    header = headers.get("Retry-After", "")
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", header):
        return float(header)
    return max(0.0, (http_date(header) or 0.0) - (http_date(headers.get("Date")) or now))


def http_date(header: str | None) -> float | None:
    try:
        moment = parsedate_to_datetime(header or "")
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except (ValueError, OverflowError):
        return None
