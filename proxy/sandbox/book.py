"""The calls of the vendor's reference. All API keys belong to one taker.

    pending -> locked -> partially_filled -> filled
       ^_________|______________|      by unlock, or when the lock lapses

As at the vendor, nothing stops a partial fill from being carried out twice.
"""

import re

from proxy.sandbox.arguments import Arguments, Document, Refusal, page_of, text, whole_number
from proxy.sandbox.fills import Fills
from proxy.sandbox.order import (
    STATUSES,
    Order,
    hash_of,
    iso_time,
    orders_on_offer,
    signature_of,
    terms_in,
)
from proxy.sandbox.stream import Stream

LOCK_SECONDS = 3600
_FEE_DIVISOR = 1000
_MAKER_FUNDS = str(10**24)


class Book:
    def __init__(self, fills: Fills, stream: Stream, now: float) -> None:
        self.orders = {order.order_hash: order for order in orders_on_offer(now)}
        self._fills, self._stream = fills, stream

    def expire(self, now: float) -> None:
        """Ends the locks and the orders whose time is up."""
        for order in self.orders.values():
            if order.is_locked and order.locked_until <= now:
                self._release(order, now)
            if order.status == "pending" and _is_past_deadline(order.terms, now):
                self._set_status(order, "expired", now)

    def available(self, request: Arguments, now: float) -> object:
        return [order.shown() for order in self.orders.values() if order.status == "pending"]

    def validate(self, request: Arguments, now: float) -> Document:
        terms = terms_in(request)
        order = self.orders.get(order_hash := hash_of(terms))
        checks = {
            "nonce_valid": order is not None and (order.is_locked or order.status == "pending"),
            "signature_valid": text(request, "signature") == signature_of(order_hash),
            "not_expired": not _is_past_deadline(terms, now),
        }
        return {
            "valid": all(checks.values()),
            "order_hash": order_hash,
            "errors": [f"{name} is false" for name, holds in checks.items() if not holds],
            "maker_balance": _MAKER_FUNDS,
            "maker_allowance": _MAKER_FUNDS,
            **checks,
        }

    def lock(self, request: Arguments, now: float) -> Document:
        order, taker = self._find(text(request, "order_hash")), text(request, "taker_address")
        if not re.fullmatch(r"0x[0-9a-fA-F]{40}", taker):
            raise Refusal("taker_address should be 0x and 40 hex digits")
        if order.status != "pending":
            raise Refusal("only a pending order can be locked", 409, f"it is {order.status}")
        order.taker, order.locked_until = taker, now + LOCK_SECONDS
        self._set_status(order, "locked", now)
        if order.is_wanted_back:
            self._stream.cancellation_requested(order.order_hash, order.terms["maker"], now)
        times = {"locked_at": iso_time(now), "expires_at": iso_time(order.locked_until)}
        return {"success": True, "order_hash": order.order_hash, "locked_by": taker, **times}

    def unlock(self, request: Arguments, now: float) -> Document:
        order = self._find_locked(text(request, "order_hash"))
        self._release(order, now)
        return {"success": True, "order_hash": order.order_hash, "message": "Order unlocked"}

    def reject(self, request: Arguments, now: float) -> Document:
        order = self._find_locked(text(request, "order_hash"))
        self._set_status(order, "rejected", now)
        return {"success": True, "order_hash": order.order_hash, "message": "Order rejected"}

    def fill(self, request: Arguments, now: float) -> Document:
        order_hash = hash_of(terms_in(request))
        quantity = whole_number(request, "fill_quantity")
        incentive = whole_number(request, "taker_incentive", default="0", least=0)
        if text(request, "signature") != signature_of(order_hash):
            raise Refusal("the maker's signature does not match the order")
        order = self._find_locked(order_hash)
        if quantity > (left := order.quantity - order.filled_quantity):
            raise Refusal("fill_quantity is more than remains", 409, f"what remains is {left}")
        order.filled_quantity += quantity
        amount = quantity * order.price
        costs = {"fee_amount": str(amount // _FEE_DIVISOR), "incentive_amount": str(incentive)}
        details: Document = {"order_id": order.id, "order_hash": order_hash, "taker": order.taker}
        details |= {"fill_quantity": str(quantity), "fill_amount": str(amount), **costs}
        record = self._fills.add(details, now)
        self._set_status(order, "filled" if quantity == left else "partially_filled", now)
        return {
            "success": True,
            "tx_hash": record["tx_hash"],
            "order_hash": order_hash,
            "filled_quantity": str(quantity),
            "filled_amount": str(amount),
            **costs,
            "status": order.status,
        }

    def search(self, request: Arguments, now: float) -> Document:
        """Among the orders that the taker has locked or filled."""
        known = STATUSES.split()
        statuses = str(request["status"]).split(",") if request.get("status") else known
        if not set(statuses) <= set(known):
            raise Refusal(f"status should be among {', '.join(known)}")
        found = [
            order.shown()
            for order in self.orders.values()
            if order.taker
            and order.status in statuses
            and request.get("ticker") in (None, order.terms["ticker"])
        ]
        return page_of(found, "orders", request)

    def show(self, request: Arguments, now: float) -> Document:
        order = self._find(text(request, "order_hash"))
        if not order.taker:
            raise Refusal("order not found", 404, "you have neither locked nor filled it")
        return order.shown()

    def _find(self, order_hash: str) -> Order:
        if order_hash not in self.orders:
            raise Refusal("order not found", 404)
        return self.orders[order_hash]

    def _find_locked(self, order_hash: str) -> Order:
        if not (order := self._find(order_hash)).is_locked:
            raise Refusal("the order is not locked", 409, f"it is {order.status}")
        return order

    def _release(self, order: Order, now: float) -> None:
        self._set_status(order, "cancelled" if order.is_wanted_back else "pending", now)
        if not order.filled_quantity:
            order.taker = None

    def _set_status(self, order: Order, status: str, now: float) -> None:
        maker = order.terms["maker"]
        self._stream.status_changed(order.order_hash, maker, order.taker, order.status, status, now)
        order.status = status


def _is_past_deadline(terms: Document, now: float) -> bool:
    return whole_number(terms, "deadline", least=0) <= now
