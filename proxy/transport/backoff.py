"""How long to wait after a failure: by backoff, or as Retry-After asks."""

import random
import re
from collections.abc import Mapping
from datetime import UTC
from email.utils import parsedate_to_datetime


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
