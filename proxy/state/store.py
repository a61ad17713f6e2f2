"""What a state store does. Each step is one transaction, and may be repeated without harm.

Later releases only add tables and keys to format 1, which earlier ones ignore.
"""

from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, Context, Decimal
from typing import NamedTuple, Protocol

from proxy.errors import Outcome

FORMAT = 1
EVERY_UPSTREAM = ""  # in place of an upstream's name, for a halt
ALIVE_FOR = 3.0  # after its last sign of life, a process's open reservations count as crashed
REDUCE_ONLY_MARK = "\treduce-only"
MAX_ACTS = 1000

_PLACES = 18
_EXACT = Context(prec=100, rounding=ROUND_CEILING)


class Unavailable(Exception):
    """Its text is ours, and never a library's: that could hold a password."""


class NewerFormat(Unavailable):
    def __init__(self, found: object) -> None:
        super().__init__(f"it has format {found}, and this release knows only {FORMAT}; upgrade")


def to_units(amount: Decimal) -> int:
    """Budgets are kept in whole units of 1e-18. Anything finer is rounded up."""
    return int(amount.scaleb(_PLACES, _EXACT).to_integral_value(context=_EXACT))


def from_units(units: int) -> Decimal:
    return Decimal(units).scaleb(-_PLACES, _EXACT).normalize(_EXACT)


class Halt(NamedTuple):
    reason: str
    is_reduce_only: bool = False  # orders that can only shrink a position still pass

    @property
    def stored(self) -> str:
        """No reason holds a tab. A release that does not know the mark takes it for a full halt."""
        return self.reason + REDUCE_ONLY_MARK * self.is_reduce_only

    @classmethod
    def parse(cls, stored: str) -> "Halt":
        return cls(stored.removesuffix(REDUCE_ONLY_MARK), stored.endswith(REDUCE_ONLY_MARK))


def halt_for(halts: Mapping[str, Halt], upstream: str) -> Halt | None:
    """The stricter of the upstream's own halt and the one for all."""
    found = (halts[name] for name in (upstream, EVERY_UPSTREAM) if name in halts)
    return min(found, key=lambda halt: halt.is_reduce_only, default=None)


class Debit(NamedTuple):
    budget: str
    units: int
    limit: int
    seconds: float  # for which it counts
    halts: Mapping[str, Halt] = {}  # by upstream: what passing the limit sets, unless it loosens


class Reservation(NamedTuple):
    """The idempotency keys and the budget that one request takes before it is sent."""

    token: str  # this reservation's own
    owner: str  # the process that makes it
    upstream: str
    request_id: str
    keys: Sequence[bytes] = ()  # hashes of idempotency keys with their scope
    fingerprint: bytes = b""  # of the request
    keep: float = 0.0
    debits: Sequence[Debit] = ()
    passes_halt: bool = False
    is_reduce_only: bool = False


class Commit(NamedTuple):
    reservation: Reservation
    outcome: Outcome
    response: bytes  # stored with the first key
    keep: float


class IdempotencyRecord(NamedTuple):
    """What is known of the original request with a key."""

    request_id: str
    fingerprint: bytes
    outcome: Outcome | None  # None while a living process has it under way
    response: bytes = b""


class OverBudget(NamedTuple):
    debit: int  # which of the reservation's


Conflict = IdempotencyRecord | OverBudget | Halt


class Act(NamedTuple):
    """Something that an operator did. It waits in the store until a proxy puts it on record."""

    event: str
    fields: Mapping[str, object]


class Heartbeat(NamedTuple):
    owner: str
    report: str  # what the process says of itself, for the halt command
    recorded: int | None  # the last act that it has on record; None before its first poll


class Poll(NamedTuple):
    store_id: str  # made at random, so a store that was emptied has another
    is_new: bool  # no proxy has used it before
    halts: dict[str, Halt]
    acts: list[Act]  # those after `recorded`; without it, those that no proxy has on record
    last_act: int


class Store(Protocol):
    """Any method may raise `Unavailable`."""

    async def reserve(self, reservation: Reservation) -> Conflict | None:
        """Takes the keys and debits the budgets, or does neither."""

    async def commit(self, commits: Sequence[Commit]) -> None:
        """Stores how the requests ended. From now on their keys last for `keep`."""

    async def release(self, reservation: Reservation) -> None:
        """Frees the keys and gives the debits back."""

    async def find(self, keys: Sequence[bytes]) -> IdempotencyRecord | None:
        """By the first of the keys that is in use."""

    async def forget(self, keys: Sequence[bytes], act: Act) -> None: ...

    async def spent(self, budget: str) -> int: ...

    async def set_halt(self, upstream: str, halt: Halt | None, act: Act) -> None: ...

    async def restore_halts(self, halts: Mapping[str, Halt]) -> None:
        """Sets those that loosen no halt in the store."""

    async def poll(self, heartbeat: Heartbeat | None = None) -> Poll: ...

    async def reports(self) -> dict[str, str]:
        """Of the proxies that are running, by owner."""

    async def sign_off(self, owner: str) -> None: ...

    async def set_pause(self, name: str, seconds: float) -> None: ...

    async def pauses(self) -> dict[str, float]:
        """With the seconds that are left of each."""

    async def close(self) -> None: ...
