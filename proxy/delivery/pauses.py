"""Times during which an upstream has asked not to be called, and for which requests.

A pause that is wider than the vendor's holds up cancels, which is worse than none.
"""

import json
import re
import time
from collections.abc import Mapping
from typing import NamedTuple

from proxy.delivery.matchers import Match
from proxy.message.request import Request
from proxy.message.request_class import AuthLevel, RequestClass
from proxy.schemes.answers import Limit
from proxy.transport.backoff import retry_after

LONGEST = 7 * 86400.0
_MAX_PAUSES = 1000
_NUMBER = re.compile(r"[0-9]{1,20}(?:\.[0-9]{1,9})?")


class Scope(NamedTuple):
    kind: str = "all"
    route: tuple[str, bytes] | None = None
    per: tuple[str, ...] = ()
    values: frozenset[str] = frozenset()  # what the limited request had in those fields

    @classmethod
    def of(cls, limit: Limit, request: Request) -> "Scope":
        route = (request.method, request.path) if limit.scope == "route" else None
        return cls(limit.scope, route, limit.per, _values(request, limit.per))

    @property
    def stored(self) -> str:
        route = self.route and [self.route[0], self.route[1].decode()]
        return json.dumps([self.kind, route, self.per, sorted(self.values)])

    @classmethod
    def parse(cls, stored: str) -> "Scope":
        kind, route, per, values = json.loads(stored)
        return cls(kind, route and (route[0], route[1].encode()), tuple(per), frozenset(values))

    def covers(self, request: Request, request_class: RequestClass) -> bool:
        is_of_the_kind = {
            "all": True,
            "signed": request_class.auth_level is not AuthLevel.PUBLIC,
            "orders": request_class.is_order,
            "route": self.route == (request.method, request.path),
        }[self.kind]
        values = _values(request, self.per)
        return is_of_the_kind and (values == self.values or not values.isdisjoint(self.values))

    def __str__(self) -> str:
        kind = f"{self.route[0]} {self.route[1].decode()}" if self.route else self.kind
        return " ".join([kind, *sorted(self.values)])[:200]


def _values(request: Request, names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(str(value)[:64] for name in names for value in request.fields.find(name))


class Pauses:
    def __init__(self) -> None:
        self.ends: dict[Scope, float] = {}

    def begin(self, scope: Scope, seconds: float) -> None:
        if len(self.running()) < _MAX_PAUSES or scope == Scope():
            self.ends[scope] = max(self.ends.get(scope, 0.0), time.monotonic() + seconds)

    def left(self, request: Request, request_class: RequestClass) -> float:
        running = self.running().items()
        return max(
            (left for scope, left in running if scope.covers(request, request_class)), default=0.0
        )

    def running(self) -> dict[Scope, float]:
        """With the seconds that are left of each."""
        now = time.monotonic()
        self.ends = {scope: until for scope, until in self.ends.items() if until > now}
        return {scope: until - now for scope, until in self.ends.items()}


def length_of(match: Match[Limit], headers: Mapping[str, str], their_time: float) -> float:
    """The seconds to pause: as the response says, or else as the scheme does."""
    limit = match.signal
    if limit.unit is None and limit.header is None:
        return min(retry_after(headers, their_time) or limit.wait, LONGEST)
    text = headers.get(limit.header, "") if limit.header else match.rest
    if not (number := _NUMBER.search(text)):
        return limit.wait
    seconds = float(number[0])
    if limit.unit == "unix":  # in seconds or milliseconds; vendors' own clients disagree
        seconds = (seconds / 1000 if seconds > 1e11 else seconds) - their_time
    elif limit.unit == "ms":
        seconds /= 1000
    return min(seconds, LONGEST) if seconds > 0 else limit.wait
