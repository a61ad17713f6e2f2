"""Symbols for the numbers by which some vendors' messages name an instrument."""

import asyncio
import math
import time

from proxy.message.paths import values_at
from proxy.pipeline.lookups import Lookups
from proxy.pipeline.snapshot import Route
from proxy.schemes.websocket import InstrumentCodes

_ASK_AGAIN_AFTER = 10.0


class Instruments:
    """Of one host. The lists are fetched when a code is not known, and at most so often."""

    def __init__(self) -> None:
        self.symbols: dict[str, str] = {}
        self._asked_at: dict[str, float] = {}
        self._asking = asyncio.Lock()

    async def learn(
        self, wanted: set[str], codes: InstrumentCodes, route: Route, lookups: Lookups
    ) -> None:
        if wanted <= self.symbols.keys():
            return
        async with self._asking:
            for path in codes.paths:
                is_due = time.monotonic() - self._asked_at.get(path, -math.inf) > _ASK_AGAIN_AFTER
                if is_due and not wanted <= self.symbols.keys():
                    items = values_at(await lookups.document(route, path), codes.items)
                    self._asked_at[path] = time.monotonic()
                    self.symbols |= {
                        str(item[codes.code]): item[codes.symbol]
                        for item in items
                        if isinstance(item, dict)
                        and item.get(codes.code)
                        and isinstance(item.get(codes.symbol), str)
                    }
