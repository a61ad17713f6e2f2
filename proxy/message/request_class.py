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

    @property
    def is_way_out(self) -> bool:
        """A read or a cancel. No halt, budget, idempotency key or failed store stops those."""
        return self.is_cancel or not self.changes_state


READ = RequestClass()
