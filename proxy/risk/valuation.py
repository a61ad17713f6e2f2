"""Values orders in money, and applies the limits of `risk`. Prices are passed in.

An order is worth size x contract size x the greater of its own price and the market's: a sale
offered far below the market is filled at the market. Whatever cannot be valued is refused.
"""

import re
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from proxy.access.rules import allows, refuse_path_override
from proxy.config.risk import GUARD_NAME, Risk
from proxy.errors import Error, Failure
from proxy.message.operation import Operation
from proxy.message.strict import EXACT, AmbiguousField
from proxy.risk.orders import Batch, Order
from proxy.schemes.conditions import holds, is_among
from proxy.schemes.orders import Market

_ZERO = Decimal(0)
_SYMBOL = re.compile(r"[\w/:.-]{1,48}")
_OTHERWISE = "to send it all the same, leave this upstream out of risk.upstreams"


class Instrument(NamedTuple):
    market: str  # its name in the scheme
    symbol: str


class Quote(NamedTuple):
    price: Decimal
    contract_size: Decimal = Decimal(1)


class PricesNeeded(Failure):
    """The order can be valued once these have been looked up."""

    def __init__(self, instruments: list[Instrument]) -> None:
        symbols = ", ".join(each.symbol for each in instruments[:5])
        message = f"risk: the vendor gave no fresh price for {symbols}, so there is no value"
        super().__init__(Error.PRICE_UNAVAILABLE, message, guard=GUARD_NAME)
        self.instruments = instruments


QuoteOf = Callable[[Instrument], Quote | None]


class _Valued(NamedTuple):
    value: Decimal  # or the least that it can be, while a price is missing
    missing: Instrument | None = None


def check_risk(risk: Risk, operation: Operation, batch: Batch, quote_of: QuoteOf) -> Decimal | None:
    """What the request's orders are worth together; None if it spends nothing."""
    request_class = operation.request_class
    if request_class.gives_trading_token and not allows(risk.allow, operation):
        raise _refusal("this route gives a token that can trade past the proxy; see risk.allow")
    if not request_class.changes_state:
        return None
    refuse_path_override(operation.request.headers)
    if request_class.is_cancel or request_class.is_harmless:
        return None
    try:
        if orders := batch.orders():
            return None if batch.is_reduce_only() else _check_orders(risk, orders, quote_of)
    except AmbiguousField as problem:
        raise _cannot_value(str(problem)) from None
    if request_class.may_be_order:
        raise _cannot_value("the scheme does not describe the orders of this route")
    if not allows(risk.allow, operation):
        raise _refusal("this request changes state and is no order or cancel; add it to risk.allow")
    return None


def show_amount(amount: Decimal) -> str:
    return f"{amount.normalize(EXACT):f}"


def _check_orders(risk: Risk, orders: list[Order], quote_of: QuoteOf) -> Decimal | None:
    valued = [each for order in orders if (each := _value(risk, order, quote_of))]
    total = _ZERO
    for value, missing in valued:
        if risk.max_order is not None and value > risk.max_order:
            shown = show_amount(value) if value < 10**30 else f"{value:.2e}"
            raise _refusal(
                f"this order is worth {'at least ' if missing else ''}{shown} {risk.currency}, "
                f"over risk.max_order of {risk.max_order:f}",
                None if missing else shown,
            )
        total = EXACT.add(total, value)
    if needed := list(dict.fromkeys(each.missing for each in valued if each.missing)):
        raise PricesNeeded(needed)
    return total if valued else None


def _value(risk: Risk, order: Order, quote_of: QuoteOf) -> _Valued | None:
    """None for an amendment that names no size."""
    route = order.route
    size, cost = order.number(route.size), order.number(route.cost)
    if size is None and cost is None:
        if route.amends:
            return None
        raise _cannot_value("it names no size")
    if unsupported := [name for name in order.scheme.unsupported if order.text(name)]:
        raise _cannot_value(f"{unsupported[0]} changes what it trades")
    instrument, market = _find_market(risk, order)
    unit = next((each.unit for each in market.units if holds(each.when, order.text)), "coins")
    in_money = max(cost or _ZERO, size if size and unit != "coins" else _ZERO)
    if not size or unit == "money":
        return _Valued(in_money)
    price = _own_price(order)
    if market.price is None:
        if not price:
            raise _cannot_value("it names no price")
        return _Valued(max(in_money, EXACT.multiply(size, price)))
    if (quote := quote_of(instrument)) is None:
        at_least = _ZERO if market.contract_size else EXACT.multiply(size, price)
        return _Valued(max(in_money, at_least), instrument)
    coins = EXACT.multiply(size, quote.contract_size)
    return _Valued(max(in_money, EXACT.multiply(coins, max(price, quote.price))))


def _own_price(order: Order) -> Decimal:
    scheme, highest = order.scheme, _ZERO
    for name in order.route.prices:
        if (text := order.text(name)) and not is_among(text, scheme.at_market):
            highest = max(highest, order.number(name) or _ZERO)
    return highest.scaleb(-scheme.price_decimals, EXACT)


def _find_market(risk: Risk, order: Order) -> tuple[Instrument, Market]:
    symbol = order.text(order.route.symbol) if order.route.symbol else ""
    if not _SYMBOL.fullmatch(symbol):
        raise _cannot_value("it names no symbol")
    markets = [(name, order.scheme.markets[name]) for name in order.route.markets]
    markets = [(name, market) for name, market in markets if holds(market.when, order.text)]
    if not markets:
        raise _cannot_value("it is for a kind of market that the scheme cannot price")
    aliases = tuple(order.scheme.aliases.items())
    for name, market in markets:
        is_in_currency = market.currency in (None, risk.currency)
        if is_in_currency and (asset := _asset_of(symbol, market.symbols, risk.currency, aliases)):
            if risk.assets is not None and asset not in risk.assets:
                raise _refusal(f"{asset} is not among risk.assets: {', '.join(risk.assets)}")
            return Instrument(name, symbol), market
    raise _refusal(f"{symbol} is not known to be priced in {risk.currency}, which is risk.currency")


@lru_cache(maxsize=1024)
def _asset_of(
    symbol: str, forms: tuple[str, ...], currency: str, aliases: tuple[tuple[str, str], ...]
) -> str | None:
    """The whole asset, if the symbol is priced in `currency`."""
    names = dict(aliases)
    found = []
    for form in forms:
        for spelling in {currency} | {alias for alias, name in aliases if name == currency}:
            pattern = re.escape(form).replace(r"\{currency\}", re.escape(spelling))
            pattern = pattern.replace(r"\{asset\}", r"([^\W_]+(?:\.[^\W_]+)?)")
            if match := re.fullmatch(pattern.replace(r"\{date\}", "[0-9][0-9A-Z]{5,6}"), symbol):
                found.append(match[1])
    # A symbol may split in two ways, where one spelling of the currency ends with another.
    asset = max(found, key=lambda each: (each in names, len(each)), default=None)
    return asset and names.get(asset, asset)


def _refusal(why: str, value: str | None = None) -> Failure:
    return Failure(Error.RISK_REFUSED, f"risk: {why}", guard=GUARD_NAME, value=value)


def _cannot_value(why: str) -> Failure:
    return _refusal(f"this order cannot be valued: {why}; {_OTHERWISE}")
