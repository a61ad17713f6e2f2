"""What a request would do at the upstream, and which credentials it needs."""

from dataclasses import dataclass
from enum import IntEnum, auto


class AuthLevel(IntEnum):
    PUBLIC = auto()
    KEY = auto()
    SIGNATURE = auto()


@dataclass(frozen=True, slots=True)
class RequestClass:
    """Separate facts. A route under `when_halted` passes a halt, and may still be an order."""

    auth_level: AuthLevel = AuthLevel.SIGNATURE
    changes_state: bool = False
    is_repeatable: bool = True  # it may safely be carried out twice
    is_cancel: bool = False  # one of the scheme's cancels, which no safeguard may stop
    passes_halt: bool = True
    is_order: bool = False  # it counts against a vendor's limit on new orders
    may_be_order: bool = False  # some server could take it for one of the scheme's order routes
    is_harmless: bool = False  # it changes state but moves no money
    gives_trading_token: bool = False
    groups: frozenset[str] = frozenset({"reads"})  # the words for it in a rule

    @property
    def is_way_out(self) -> bool:
        """A read or a cancel. No halt, budget, idempotency key or failed store stops those."""
        return self.is_cancel or not self.changes_state


READ = RequestClass()
