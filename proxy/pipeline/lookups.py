"""The proxy's own requests: the upstream's time, a key probe, a price.

They are an entrance to the pipeline like any other, but need no caller's rules and are sent once.
"""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Mapping
from typing import NamedTuple

from multidict import CIMultiDict

from proxy.audit.record import Record
from proxy.delivery.channel import Channel
from proxy.delivery.clock import RESOLUTION, ClockSample, is_cached, skew_by_seconds
from proxy.delivery.host import Host
from proxy.delivery.keys import ApiKey
from proxy.delivery.progress import Progress
from proxy.errors import Error, Failure
from proxy.message.headers import strip
from proxy.message.operation import Operation
from proxy.message.paths import values_at
from proxy.message.request import Request
from proxy.message.request_class import READ, AuthLevel, RequestClass
from proxy.pipeline.context import RequestContext, new_request_id
from proxy.pipeline.snapshot import ConfigSnapshot, Route
from proxy.risk.prices import Prices
from proxy.risk.valuation import Instrument
from proxy.syntax.values import show_duration
from proxy.transport.preview import LIMIT, whole_document
from proxy.transport.response import Response

_HEADERS = [(b"User-Agent", b"signing-proxy"), (b"Cache-Control", b"no-cache")]
_PUBLIC = RequestClass(AuthLevel.PUBLIC)
_MAX_DOCUMENT = 16 * 2**20

Process = Callable[[Operation, RequestContext, Channel], Awaitable[None]]


class Reply(NamedTuple):
    status: int
    headers: Mapping[str, str]
    document: object  # None unless the body is JSON
    progress: Progress


class _Collector:
    """The responder for a request of our own. Failures reach the one who asked as exceptions."""

    caller_left = caller_may_have_left = False
    reply: Reply

    def __init__(self, limit: int) -> None:
        self._limit = limit

    async def relay(self, context: RequestContext, response: Response) -> None:
        document = await whole_document(response, self._limit)
        self.reply = Reply(response.status, response.headers, document, context.progress)

    def _nothing(self, *_: object) -> None:
        pass

    let_others_pass = replay = refuse = note_delivery = _nothing


class Lookups:
    def __init__(
        self,
        process: Process,
        open_channel: Callable[[Host], Channel],
        snapshot: Callable[[], ConfigSnapshot],
    ) -> None:
        self._process = process
        self._open_channel = open_channel
        self._snapshot = snapshot
        self._prices: dict[Route, Prices] = {}

    async def get(self, route: Route, target: str, limit: int = LIMIT) -> Reply:
        """A public route, by the vendor's own path and with no credentials. Raises a `Failure`."""
        try:
            async with asyncio.timeout(patience := route.settings.timeouts.connect):
                return await self._ask(route, f"GET {target}", None, None, limit)
        except TimeoutError:
            message = f"{route.host.upstream} did not answer within {show_duration(patience)}"
            raise Failure(Error.UPSTREAM_TIMEOUT, message) from None

    async def document(self, route: Route, target: str) -> object:
        """The JSON of a public route, or None."""
        try:
            reply = await self.get(route, target, _MAX_DOCUMENT)
        except Failure:
            return None
        return reply.document if reply.status == 200 else None

    async def probe(self, route: Route, probe: str, key: ApiKey, cause: Record | None) -> Reply:
        """A harmless request, signed with `key`. It is logged under the ID of its `cause`."""
        method, _, target = probe.rpartition(" ")
        line = f"{method or 'GET'} {route.settings.callers_path(target)}"
        return await self._ask(route, line, key, cause, LIMIT)

    async def server_time(self, route: Route, path: str | None) -> ClockSample | None:
        """Measures clock skew by the vendor's time endpoint, which is more precise than Date."""
        if (endpoint := route.settings.scheme.time) is None or path is None:
            return None
        try:
            reply = await self.get(route, path)
            [theirs] = (float(str(each)) for each in values_at(reply.document, endpoint.field))
        except (Failure, ValueError):
            return None
        if reply.status != 200 or is_cached(reply.headers) or not math.isfinite(theirs):
            return None
        half = reply.progress.upstream_seconds / 2
        ours = time.time() - (time.monotonic() - reply.progress.sent_at) + half
        if endpoint.unit == "s" and theirs.is_integer():
            return ClockSample(skew_by_seconds(theirs, ours), RESOLUTION + half)
        return ClockSample((theirs / 1000 if endpoint.unit == "ms" else theirs) - ours, half)

    def prices(self, route: Route) -> Prices:
        """Those of its host. They outlive a reload that changes neither the URL nor the scheme."""
        if route not in self._prices:
            current = self._snapshot().routes.get((route.host.upstream, route.host.name), route)
            route = current if _has_same_prices(route, current) else route
            earlier = next((each for each in self._prices if _has_same_prices(each, route)), None)
            prices = self._prices.pop(earlier) if earlier else Prices()
            prices.fetch = lambda target: self.document(route, target)
            self._prices[route] = prices
        return self._prices[route]

    async def load_prices(self, route: Route, instruments: list[Instrument]) -> None:
        orders = route.settings.scheme.orders
        assert orders is not None
        await self.prices(route).load((each, orders.markets[each.market]) for each in instruments)

    def close(self) -> None:
        for prices in self._prices.values():
            prices.close()

    async def _ask(
        self, route: Route, line: str, key: ApiKey | None, cause: Record | None, limit: int
    ) -> Reply:
        method, _, target = line.partition(" ")
        path, mark, query = target.encode().partition(b"?")
        given = CIMultiDict((name.decode(), value.decode()) for name, value in _HEADERS)
        headers = strip(_HEADERS, given, route.withheld) if key else _HEADERS
        request_id, host = new_request_id(), route.host
        request = Request(
            method, path, query if mark else None, b"", None, request_id, headers, given
        )
        operation = Operation(
            None,
            "",
            host.upstream,
            request,
            frozenset([method]),
            READ if key else _PUBLIC,
            host.name,
        )
        collector = _Collector(limit)
        context = RequestContext(
            self._snapshot(), cause.request_id if cause else request_id, collector
        )
        context.set_route(route)
        context.record.method, context.record.path = method, operation.path
        channel = self._open_channel(host)
        channel.may_resend, channel.only_key = False, key
        await self._process(operation, context, channel)
        return collector.reply


def _has_same_prices(one: Route, other: Route) -> bool:
    return (one.host.upstream, one.settings.url, one.settings.scheme.orders) == (
        other.host.upstream,
        other.settings.url,
        other.settings.scheme.orders,
    )
