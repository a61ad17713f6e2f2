"""A toy order book. Any order_hash exists from its first use, and every fill adds up."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal


@dataclass
class Order:
    order_hash: str
    status: str = "open"
    locked_until: float = 0.0
    filled_quantity: Decimal = Decimal(0)
    fills: int = 0

    def shown(self, now: float) -> dict[str, object]:
        lapsed = self.status == "locked" and self.locked_until <= now
        return {
            "order_hash": self.order_hash,
            "status": "open" if lapsed else self.status,
            "filled_quantity": str(self.filled_quantity),
            "fills": self.fills,
        }


class Book:
    """Its methods raise ValueError, with a message for the client."""

    def __init__(self) -> None:
        self.orders = {name: Order(name) for name in ("0x1234", "0x5678", "0x9abc")}

    def lock(self, request: Mapping[str, object], now: float) -> object:
        seconds = _amount(request, "lock_duration", default="300")
        order = self._order(request)
        order.status, order.locked_until = "locked", now + float(seconds)
        return order.shown(now)

    def fill(self, request: Mapping[str, object], now: float) -> object:
        quantity = _amount(request, "fill_quantity")
        order = self._order(request)
        order.status = "filled"
        order.filled_quantity += quantity
        order.fills += 1
        return order.shown(now)

    def search(self, request: Mapping[str, object], now: float) -> object:
        page = max(1, int(_amount(request, "page", default="1")))
        size = max(1, int(_amount(request, "page_size", default="20")))
        orders = (order.shown(now) for order in self.orders.values())
        found = [order for order in orders if request.get("status") in (None, order["status"])]
        return {"orders": found[(page - 1) * size : page * size], "page": page, "total": len(found)}

    def _order(self, request: Mapping[str, object]) -> Order:
        name = request.get("order_hash")
        if not isinstance(name, str) or not name:
            raise ValueError("order_hash should be text")
        return self.orders.setdefault(name, Order(name))


def _amount(request: Mapping[str, object], name: str, default: str = "") -> Decimal:
    text = str(request.get(name, default))
    if not re.fullmatch(r"[0-9]{1,40}(\.[0-9]{1,40})?", text) or not Decimal(text):
        raise ValueError(f"{name} should be a positive number")
    return Decimal(text)
