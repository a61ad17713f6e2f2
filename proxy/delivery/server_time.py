"""Asks an upstream for its time, with a request that is not signed."""

import math
import time

from proxy.config.upstream import Upstream
from proxy.delivery.clock import RESOLUTION, Reading, is_cached, skew_by_date, skew_by_seconds
from proxy.delivery.probe import OWN_HEADERS
from proxy.errors import Failure
from proxy.message.paths import values_at
from proxy.transport.head import HeadWriter
from proxy.transport.pool import Pool
from proxy.transport.preview import whole_document
from proxy.transport.response import Response, receive


async def ask_time_endpoint(upstream: Upstream, pool: Pool, path: str | None) -> Reading | None:
    """Finer than by Date."""
    if (endpoint := upstream.scheme.time) is None or path is None:
        return None
    # A base path that is not signed belongs to a gateway, and the endpoint lies behind it.
    base = "" if upstream.sign_base_path else upstream.base_path
    try:
        answer, asked = await _get(upstream, pool, base + path)
        half = (time.time() - asked) / 2
        [theirs] = (
            float(str(each)) for each in values_at(await whole_document(answer), endpoint.field)
        )
    except (Failure, ValueError):
        return None
    if answer.status != 200 or is_cached(answer.headers) or not math.isfinite(theirs):
        return None
    if endpoint.unit == "s" and theirs.is_integer():
        return Reading(skew_by_seconds(theirs, asked + half), RESOLUTION + half)
    return Reading((theirs / 1000 if endpoint.unit == "ms" else theirs) - asked - half, half)


async def ask_date(upstream: Upstream, pool: Pool, path: str) -> float | None:
    """The skew by the Date of any answer. Raises a `Failure` if none comes."""
    answer, _ = await _get(upstream, pool, upstream.base_path + path)
    answer.close()
    return skew_by_date(answer.headers)


async def _get(upstream: Upstream, pool: Pool, target: str) -> tuple[Response, float]:
    """The answer, and our time when it was asked for."""
    head = HeadWriter(upstream).write("GET", target.encode(), OWN_HEADERS, 0)
    connection = await pool.take()
    asked, patience = time.time(), upstream.timeouts.connect
    sent = connection.send("GET", head, b"", patience)
    return await receive(sent, connection, pool, patience), asked
