"""Reads the orders in a request, as its scheme describes them. It reads as strictly as a guard."""

from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache

from proxy.access.rules import matches_exactly
from proxy.config.upstream import Upstream
from proxy.message import json_text
from proxy.message.json_text import Value
from proxy.message.operation import Operation
from proxy.message.strict import AmbiguousField, StrictReader, as_number
from proxy.schemes.conditions import holds
from proxy.schemes.orders import OrderRoute, Orders


class Order:
    """One order. Every method may raise `AmbiguousField`."""

    def __init__(self, scheme: Orders, route: OrderRoute, reader: StrictReader, item: Value):
        self.scheme = scheme
        self.route = route
        self._reader = reader
        self._item = item
        self._texts: dict[str, str] = {}

    def text(self, name: str) -> str:
        """Empty for a field that is missing."""
        if name not in self._texts:
            try:
                self._texts[name] = self._read(name)
            except AmbiguousField as problem:
                raise AmbiguousField(f"{name} {problem}") from None
        return self._texts[name]

    def number(self, name: str | None) -> Decimal | None:
        if name is None or not (text := self.text(name)):
            return None
        try:
            if (number := as_number(text)).is_signed():
                raise AmbiguousField("is negative")
        except AmbiguousField as problem:
            raise AmbiguousField(f"{name} {problem}") from None
        return number

    @property
    def is_reduce_only(self) -> bool:
        """Whether the vendor guarantees that it can only shrink a position."""
        if not any(holds(condition, self.text) for condition in self.route.reduce_only):
            return False
        return not any(map(self.text, self.scheme.unsupported))

    def _read(self, name: str) -> str:
        in_item = self._reader.value_in(self._item, name) if self.route.items else None
        if self.route.items and name not in self.route.shared:
            value = in_item
        elif in_item not in (None, value := self._reader.values(name)[0]):
            raise AmbiguousField("differs between the batch and an item of it")
        if value is not None and not isinstance(value, str | bool):
            raise AmbiguousField("is neither text nor a number")
        return json_text.as_bytes(value).decode() if isinstance(value, bool) else value or ""


class OrderReader:
    """For one host of one upstream."""

    def __init__(self, upstream: Upstream) -> None:
        self._upstream = upstream
        self._routes_at = lru_cache(maxsize=128)(self._find_routes)

    def read(self, operation: Operation) -> list[Order]:
        """Raises `AmbiguousField`. Empty for a request that the scheme does not describe."""
        scheme = self._upstream.scheme.orders
        if scheme is None or operation.request_class.is_way_out:
            return []
        routes = self._routes_at(operation.methods, operation.request.path)
        return list(_orders_in(operation, scheme, routes)) if routes else []

    def _find_routes(self, methods: frozenset[str], raw_path: bytes) -> list[OrderRoute]:
        scheme, path = self._upstream.scheme.orders, self._upstream.vendors_path(raw_path.decode())
        routes = scheme.routes if scheme else ()
        return [route for route in routes if matches_exactly(route.match, methods, path)]


class Batch:
    """The orders of one request, which is not read until something asks for them."""

    def __init__(self, reader: OrderReader, operation: Operation) -> None:
        self._reader = reader
        self._operation = operation
        self._orders: list[Order] | None = None

    def orders(self) -> list[Order]:
        """Raises `AmbiguousField`."""
        if self._orders is None:
            self._orders = self._reader.read(self._operation)
        return self._orders

    def client_order_ids(self) -> list[str]:
        """Raises `AmbiguousField`. The ID in an amendment is the older order's, and is left out."""
        new_orders = (order for order in self.orders() if not order.route.amends)
        of_each = (dict.fromkeys(map(each.text, each.route.client_id)) for each in new_orders)
        return [text for texts in of_each for text in texts if text]

    def is_reduce_only(self) -> bool:
        try:
            return bool(self.orders()) and all(order.is_reduce_only for order in self.orders())
        except AmbiguousField:
            return False


def _orders_in(operation: Operation, scheme: Orders, routes: list[OrderRoute]) -> Iterator[Order]:
    reader = StrictReader(operation.request)
    for route in routes:
        try:
            items = reader.values(route.items) if route.items else [None]
            if route.items and None in items:
                raise AmbiguousField("is missing or empty")
        except AmbiguousField as problem:
            raise AmbiguousField(f"the batch {route.items} {problem}") from None
        yield from (Order(scheme, route, reader, item) for item in items)
