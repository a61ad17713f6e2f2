"""Market prices and contract sizes from one host's public routes.

The first order on a symbol waits for them. After that they are renewed in the background while
the symbol is in use, so that no order waits.
"""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from urllib.parse import quote

from proxy.message.paths import parse_path, values_at
from proxy.message.strict import EXACT, AmbiguousField, as_number
from proxy.risk.valuation import Instrument, Quote
from proxy.schemes.conditions import holds
from proxy.schemes.orders import Lookup, Market

MAX_AGE = 59.0  # a valued order may wait one more second, and still has a price of the last minute
RENEW_AFTER = 5.0
IN_USE_FOR = 3600.0
MAX_SYMBOLS = 300
SPACING = 0.1  # between two look-ups for orders; and likewise between two renewals
_MAX_WAIT = 3.0  # for a turn to look up
_REST = 1.0  # after a look-up that failed, before the same symbol is asked for again

# The JSON that a public route gives, or None.
Fetch = Callable[[str], Awaitable[object]]


@dataclass(slots=True)
class _Known:
    market: Market
    quote: Quote
    priced_at: float
    asked_at: float
    used_at: float


class Prices:
    fetch: Fetch  # its owner sets it, and again after a reload

    def __init__(self) -> None:
        self._known: dict[Instrument, _Known] = {}
        self._loading: dict[Instrument, asyncio.Task[None]] = {}
        self._renewals: set[asyncio.Task[None]] = set()
        self._keeper: asyncio.Task[None] | None = None
        self._next_turn = -math.inf

    def quote_of(self, instrument: Instrument) -> Quote | None:
        if (known := self._known.get(instrument)) is None:
            return None
        known.used_at = time.monotonic()
        return known.quote if known.used_at - known.priced_at <= MAX_AGE else None

    async def load(self, wanted: Iterable[tuple[Instrument, Market]]) -> None:
        """Looks up what it can. Orders that want the same symbol share one look-up."""
        tasks = [task for each in wanted if (task := self._start_loading(*each))]
        if tasks:
            await asyncio.wait(tasks)

    def close(self) -> None:
        for task in *self._loading.values(), *self._renewals, self._keeper:
            if task:
                task.cancel()

    def _start_loading(self, instrument: Instrument, market: Market) -> asyncio.Task[None] | None:
        now = time.monotonic()
        if instrument not in self._loading and self._next_turn - now <= _MAX_WAIT:
            turn = max(now, self._next_turn)
            self._next_turn = turn + SPACING * (2 if market.contract_size else 1)
            task = asyncio.create_task(self._load(instrument, market, turn - now))
            self._loading[instrument] = task
        return self._loading.get(instrument)

    async def _load(self, instrument: Instrument, market: Market, wait: float) -> None:
        rest = _REST
        try:
            await asyncio.sleep(wait)
            size = await self._look_up(market.contract_size, instrument.symbol)
            asked_at = time.monotonic()
            if size and (price := await self._look_up(market.price, instrument.symbol)):
                known = _Known(market, Quote(price, size), asked_at, asked_at, asked_at)
                self._remember(instrument, known)
                rest = 0.0
        finally:
            asyncio.get_running_loop().call_later(rest, self._loading.pop, instrument)

    def _remember(self, instrument: Instrument, known: _Known) -> None:
        self._known[instrument] = known
        if len(self._known) > MAX_SYMBOLS:
            del self._known[min(self._known, key=lambda each: self._known[each].used_at)]
        if self._keeper is None or self._keeper.done():
            self._keeper = asyncio.create_task(self._keep_fresh())

    async def _keep_fresh(self) -> None:
        while self._known:
            instrument, known = min(self._known.items(), key=lambda each: each[1].asked_at)
            now = time.monotonic()
            if now - known.used_at > IN_USE_FOR:
                del self._known[instrument]
            elif (wait := known.asked_at + RENEW_AFTER - now) > 0:
                await asyncio.sleep(max(wait, 0.001))
            else:
                known.asked_at = now
                self._renewals.add(task := asyncio.create_task(self._renew(instrument, known)))
                task.add_done_callback(self._renewals.discard)
                await asyncio.sleep(SPACING)

    async def _renew(self, instrument: Instrument, known: _Known) -> None:
        asked_at = time.monotonic()
        price = await self._look_up(known.market.price, instrument.symbol)
        if price and asked_at > known.priced_at:
            known.quote, known.priced_at = known.quote._replace(price=price), asked_at

    async def _look_up(self, lookup: Lookup | None, symbol: str) -> Decimal | None:
        if lookup is None:
            return Decimal(1)
        document = await self.fetch(lookup.path.replace("{symbol}", quote(symbol, "")))

        def text_at(name: str) -> str:
            return _text_at(document, parse_path(name))

        product = Decimal(1)
        try:
            for field in lookup.field:
                product = EXACT.multiply(product, as_number(_text_at(document, field)))
        except AmbiguousField:
            return None
        return product if product > 0 and holds(lookup.require, text_at) else None


def _text_at(document: object, path: tuple[str, ...]) -> str:
    """Empty unless exactly one value stands there."""
    found = values_at(document, path)
    return str(found[0]) if len(found) == 1 else ""
