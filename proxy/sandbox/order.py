"""An order as the vendor's reference describes it. Quantities are whole shares.

Nothing here touches a chain: SHA-256 stands in for the order's hash and the maker's signature.
"""

import hashlib
import json
import time
from dataclasses import dataclass
from decimal import Decimal

from proxy.sandbox.arguments import Arguments, Document, Refusal

STATUSES = "pending locked partially_filled filled cancelled expired rejected suspended"
_TERMS = "maker principal asset is_buy ticker exchange price quantity incentive deadline nonce"
_DECIMALS = 18
_DEADLINE = 4102444800  # the year 2100; fixed, so that each start has the same hashes
_ON_OFFER = [
    ("AAPL", True, 100, "150.25"),
    ("MSFT", False, 40, "420.10"),
    ("NVDA", True, 100, "120.50"),
    ("AMZN", False, 50, "185.00"),
    ("TSLA", True, 20, "250.75"),
]


@dataclass
class Order:
    id: str
    terms: Document  # what the maker signed
    quantity: int
    price: int
    created_at: str
    is_wanted_back: bool = False  # its maker asks to cancel it as soon as it is locked
    status: str = "pending"
    filled_quantity: int = 0
    taker: str | None = None
    locked_until: float = 0.0

    @property
    def order_hash(self) -> str:
        return hash_of(self.terms)

    @property
    def is_locked(self) -> bool:
        return self.status in ("locked", "partially_filled")

    def shown(self) -> Document:
        return {
            "id": self.id,
            **self.terms,
            "signature": signature_of(self.order_hash),
            "order_hash": self.order_hash,
            "status": self.status,
            "filled_quantity": str(self.filled_quantity),
            "created_at": self.created_at,
        }


def terms_in(request: Arguments) -> Document:
    """The fields of the request's `order` that its maker signed. Any others are ignored."""
    order = request.get("order")
    if not isinstance(order, dict):
        raise Refusal("order should be an object")
    if missing := [name for name in _TERMS.split() if name not in order]:
        raise Refusal(f"order lacks {', '.join(missing)}")
    if nested := [name for name in _TERMS.split() if isinstance(order[name], dict | list)]:
        raise Refusal(f"order.{nested[0]} should be a single value")
    return {name: order[name] for name in _TERMS.split()}


def hash_of(terms: Document) -> str:
    return hex_of(json.dumps(terms, sort_keys=True))


def signature_of(order_hash: str) -> str:
    return hex_of(f"r {order_hash}") + hex_of(f"s {order_hash}")[2:] + "1b"


def hex_of(seed: str, digits: int = 64) -> str:
    return "0x" + hashlib.sha256(seed.encode()).hexdigest()[:digits]


def iso_time(seconds: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))


def orders_on_offer(now: float) -> list[Order]:
    orders = []
    for number, (ticker, is_buy, quantity, dollars) in enumerate(_ON_OFFER, 1):
        price, maker = int(Decimal(dollars).scaleb(_DECIMALS)), hex_of(f"maker {number}", 40)
        terms: Document = {
            "maker": maker,
            "principal": maker,
            "asset": hex_of("dollar token", 40),
            "is_buy": is_buy,
            "ticker": ticker,
            "exchange": 0,
            "price": str(price),
            "quantity": str(quantity),
            "incentive": str(10**_DECIMALS),
            "deadline": _DEADLINE,
            "nonce": number,
        }
        orders.append(Order(str(number), terms, quantity, price, iso_time(now)))
    orders[-1].is_wanted_back = True
    return orders
