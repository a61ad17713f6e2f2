"""Whether to try again. Nothing else decides that."""

from enum import Enum, auto

BUSY_STATUSES = frozenset({429, 502, 503, 504, *range(520, 526)})  # from 520 on, a CDN's


class AttemptResult(Enum):
    NOT_SENT = auto()
    CLOCK_REFUSED = auto()
    KEY_REFUSED = auto()  # while another key, or a new token, can be had
    BUSY = auto()
    LOST = auto()  # after sending
    FINAL = auto()  # any other response, a refused signature too


_NOT_CARRIED_OUT = AttemptResult.NOT_SENT, AttemptResult.CLOCK_REFUSED, AttemptResult.KEY_REFUSED


def may_retry(result: AttemptResult, repeatable: bool) -> bool:
    """A request that is not repeatable goes again only if it was certainly not carried out."""
    return result in _NOT_CARRIED_OUT or (repeatable and result is not AttemptResult.FINAL)
