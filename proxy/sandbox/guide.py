"""The authentication guide's short calls, which come with no rules.

So any order_hash exists from its first use, a fill needs no lock, and every fill adds up.
"""

import re
from dataclasses import dataclass
from decimal import Decimal

from proxy.sandbox.arguments import Arguments, Document, Refusal, text
from proxy.sandbox.fills import Fills
from proxy.sandbox.stream import Stream


@dataclass
class GuideOrder:
    order_hash: str
    status: str = "open"
    locked_until: float = 0.0
    filled_quantity: Decimal = Decimal(0)
    fills: int = 0

    def status_at(self, now: float) -> str:
        return "open" if self.status == "locked" and self.locked_until <= now else self.status

    def shown(self, now: float) -> Document:
        return {
            "order_hash": self.order_hash,
            "status": self.status_at(now),
            "filled_quantity": str(self.filled_quantity),
            "fills": self.fills,
        }


class GuideBook:
    def __init__(self, fills: Fills, stream: Stream) -> None:
        self.orders = {name: GuideOrder(name) for name in ("0x1234", "0x5678", "0x9abc")}
        self._fills, self._stream = fills, stream

    def lock(self, request: Arguments, now: float) -> Document:
        seconds = _amount(request, "lock_duration", default="300")
        order = self._order(request)
        self._set_status(order, "locked", now)
        order.locked_until = now + float(seconds)
        return order.shown(now)

    def unlock(self, request: Arguments, now: float) -> Document:
        order = self._order(request)
        if (status := order.status_at(now)) != "locked":
            raise Refusal("the order is not locked", 409, f"it is {status}")
        self._set_status(order, "open", now)
        return {"success": True, "order_hash": order.order_hash, "message": "Order unlocked"}

    def fill(self, request: Arguments, now: float) -> Document:
        quantity = _amount(request, "fill_quantity")
        order = self._order(request)
        self._set_status(order, "filled", now)
        order.filled_quantity += quantity
        order.fills += 1
        self._fills.add({"order_hash": order.order_hash, "fill_quantity": str(quantity)}, now)
        return order.shown(now)

    def search(self, request: Arguments, now: float) -> Document:
        page = max(1, int(_amount(request, "page", default="1")))
        size = max(1, int(_amount(request, "page_size", default="20")))
        orders = (order.shown(now) for order in self.orders.values())
        found = [order for order in orders if request.get("status") in (None, order["status"])]
        return {"orders": found[(page - 1) * size : page * size], "page": page, "total": len(found)}

    def _order(self, request: Arguments) -> GuideOrder:
        name = text(request, "order_hash")
        return self.orders.setdefault(name, GuideOrder(name))

    def _set_status(self, order: GuideOrder, status: str, now: float) -> None:
        self._stream.status_changed(order.order_hash, None, None, order.status_at(now), status, now)
        order.status = status


def _amount(request: Arguments, name: str, default: str = "") -> Decimal:
    written = str(request.get(name, default))
    if not re.fullmatch(r"[0-9]{1,40}(\.[0-9]{1,40})?", written) or not Decimal(written):
        raise Refusal(f"{name} should be a positive number")
    return Decimal(written)
