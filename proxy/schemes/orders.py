"""The part of a scheme that says where an order's symbol, size, prices and client ID stand."""

import re
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from proxy.schemes.answers import JsonField, Target, Texts
from proxy.schemes.conditions import Condition, Conditions
from proxy.syntax.problems import Mistake, suggest
from proxy.syntax.rule import RouteList
from proxy.syntax.section import Grammar, Section, one_or_more
from proxy.syntax.values import Name


def _parse_symbol_form(text: str) -> str:
    rest = text.replace("{asset}", "", 1).replace("{currency}", "", 1).replace("{date}", "", 1)
    if "{asset}" not in text or not re.fullmatch(r"[\w/:.-]*", rest, re.ASCII):
        raise ValueError("should be like {asset}-{currency}, and may hold a {date}")
    return str(text)


SymbolForms = Annotated[tuple[Annotated[str, Grammar(_parse_symbol_form)], ...], one_or_more]


class Lookup(Section):
    """A public route that tells a number about one symbol."""

    path: Target  # with {symbol}
    field: Annotated[tuple[JsonField, ...], one_or_more, Field(min_length=1)]  # multiplied
    require: Condition = Field(default_factory=dict)


class UnitRule(Section):
    when: Condition = Field(default_factory=dict)
    unit: Literal["coins", "money", "either"]  # `either` takes the dearer reading


class Market(Section):
    when: Condition = Field(default_factory=dict)
    symbols: SymbolForms = ("{asset}",)
    currency: Name | None = None  # of symbols that name none; by default, that of `risk`
    price: Lookup | None = None  # without one, an order is valued by its own price alone
    contract_size: Lookup | None = None
    units: tuple[UnitRule, ...] = ()  # the first that holds; with none, the size is in coins


class OrderRoute(Section):
    """One order in a request, or in each item of its batch. Several may describe one route."""

    match: Annotated[RouteList, Field(min_length=1)]
    markets: Texts = ()
    items: Name | None = None  # where the batch is, like orders[*]
    shared: Texts = ()  # the fields that stand beside the batch, and not in its items
    symbol: Name | None = None
    size: Name | None = None
    cost: Name | None = None  # a size in money
    prices: Texts = ()
    client_id: Texts = ()
    amends: bool = False
    reduce_only: Conditions = ()


class Orders(Section):
    routes: Annotated[tuple[OrderRoute, ...], Field(min_length=1)]
    markets: dict[Name, Market] = Field(default_factory=dict)
    aliases: dict[Name, Name] = Field(default_factory=dict)  # the vendor's names for assets
    price_decimals: int = Field(default=0, ge=0, le=36)  # where prices are whole numbers
    at_market: Texts = ()  # prices that stand for the market's
    unsupported: Texts = ()  # fields that change an order's meaning, so that it cannot be valued

    def conflicts(self) -> Iterator[Mistake]:
        for index, route in enumerate(self.routes):
            for name in set(route.markets) - set(self.markets):
                advice = suggest(name, self.markets) if self.markets else "add it under markets"
                yield ("routes", index, "markets"), f"names no market; {advice}"
