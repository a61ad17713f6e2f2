"""Prometheus metrics. Every label's values come from the config or are statuses, never a caller's.

Requests are counted in plain numbers, which become metric objects only when they are scraped.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate, product
from typing import TYPE_CHECKING, NamedTuple

from proxy.audit.record import Record
from proxy.errors import Outcome

if TYPE_CHECKING:
    from prometheus_client import Metric

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
PREFIX = "signing_proxy_"
DURATION = "request_duration_seconds"
_BUCKETS = 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0
_DOUBTFUL = Outcome.UNKNOWN, Outcome.CUT_SHORT
_WATCHED_STATUSES = "200", "500", "502", "503", "504"

Counts = defaultdict[tuple[str, ...], int]
Series = Mapping[tuple[str, ...], float]


class Family(NamedTuple):
    labels: str
    meaning: str


FAMILIES = {
    "requests_total": Family("upstream caller key outcome", "Requests, refused ones too"),
    "errors_total": Family("upstream error", "The proxy's own errors"),
    "responses_total": Family("upstream status", "The upstream's responses that were relayed"),
    "in_doubt_total": Family("upstream", "Requests that change state and have no whole response"),
    "replays_total": Family("upstream", "Repeats that did not reach the upstream"),
    "retries_total": Family("upstream", "Attempts after the first"),
    "auth_failures_total": Family("upstream key code", "Attempts with authentication refused"),
    "reload_failures_total": Family("", "Reloads that kept the old config"),
    "audit_dropped_total": Family("", "Refusals that were counted in place of a record"),
    "config_stale": Family("", "1 while the last reload has failed"),
    "upstream_reachable": Family("upstream", "0 while the last try to connect has failed"),
    "rate_limit_shared": Family("upstream", "0 while rate_limit.redis is set and fails"),
    "clock_offset_seconds": Family("upstream", "Added to the local time when signing"),
    "clock_skew_seconds": Family("upstream", "The upstream's clock minus ours, as last seen"),
    "key_expiry_seconds": Family("upstream key", "Time left until a key expires"),
    "certificate_expiry_seconds": Family("", "Time left until the certificate of intercept ends"),
    "halted": Family("upstream", "1 while orders are halted"),
    "state_available": Family("", "0 while the state store fails"),
    "budget_used": Family("upstream guard", "Spent in the present window"),
    "budget_max": Family("upstream guard", "The most that may be spent in it"),
    "audit_backlog": Family("", "Audit records not yet written"),
    "audit_available": Family("", "1 while records can be written"),
}


class Metrics:
    def __init__(self) -> None:
        self._requests: Counts = defaultdict(int)
        self._errors: Counts = defaultdict(int)
        self._responses: Counts = defaultdict(int)
        self._in_doubt: Counts = defaultdict(int)
        self._replays: Counts = defaultdict(int)
        self._retries: Counts = defaultdict(int)
        self._auth_failures: Counts = defaultdict(int)
        self._buckets: dict[str, list[int]] = defaultdict(lambda: [0] * (len(_BUCKETS) + 1))
        self._seconds: dict[str, float] = defaultdict(float)
        self._reload_failures = 0
        self._config_stale = False

    def expect(self, upstream: str, callers: list[str], keys: list[str], codes: list[str]) -> None:
        """Starts the series that alerts watch at 0, or increase() would miss their first event."""
        _start(self._requests, product([upstream], callers, keys, _DOUBTFUL))
        _start(self._auth_failures, product([upstream], keys, codes))
        _start(self._responses, product([upstream], _WATCHED_STATUSES))
        self._retries[upstream,] += 0
        self._in_doubt[upstream,] += 0
        self._replays[upstream,] += 0

    def count(self, record: Record, upstream_status: int, changes_state: bool) -> None:
        upstream, seconds = record.upstream or "", record.duration_ms / 1000
        self._requests[upstream, record.caller or "", record.key or "", record.outcome or ""] += 1
        self._buckets[upstream][bisect_left(_BUCKETS, seconds)] += 1
        self._seconds[upstream] += seconds
        if upstream_status:
            self._responses[upstream, str(upstream_status)] += 1
        if record.replay_of:
            self._replays[upstream,] += 1
        elif changes_state and record.attempts and record.outcome in _DOUBTFUL:
            self._in_doubt[upstream,] += 1
        if record.error:
            self._errors[upstream, record.error] += 1
        if record.attempts > 1:
            self._retries[upstream,] += record.attempts - 1

    def count_auth_failure(self, upstream: str, key: str, code: int | str) -> None:
        self._auth_failures[upstream, key, str(code)] += 1

    def count_reload(self, failed: bool) -> None:
        self._reload_failures += failed
        self._config_stale = failed

    def exposition(self, gauges: Mapping[str, Series]) -> bytes:
        """`gauges` has the families that are read off other parts and not counted here."""
        from prometheus_client import PROCESS_COLLECTOR, generate_latest

        families = [*self._families(gauges), self._histogram(), *PROCESS_COLLECTOR.collect()]
        return generate_latest(_Snapshot(families))

    def _families(self, gauges: Mapping[str, Series]) -> Iterator["Metric"]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        values: dict[str, Series] = {
            "requests_total": self._requests,
            "errors_total": self._errors,
            "responses_total": self._responses,
            "in_doubt_total": self._in_doubt,
            "replays_total": self._replays,
            "retries_total": self._retries,
            "auth_failures_total": self._auth_failures,
            "reload_failures_total": {(): self._reload_failures},
            "config_stale": {(): self._config_stale},
            **gauges,
        }
        for name, (labels, meaning) in FAMILIES.items():
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = kind(PREFIX + name, meaning, labels=labels.split())
            for label_values, value in values.get(name, {}).items():
                family.add_metric(label_values, value)
            yield family

    def _histogram(self) -> "Metric":
        from prometheus_client.core import HistogramMetricFamily

        meaning = "From a request's head to the end of its response"
        family = HistogramMetricFamily(PREFIX + DURATION, meaning, labels=["upstream"])
        for upstream, counts in self._buckets.items():
            buckets = zip([*map(str, _BUCKETS), "+Inf"], accumulate(counts), strict=True)
            family.add_metric([upstream], list(buckets), self._seconds[upstream])
        return family


class _Snapshot(NamedTuple):
    families: list["Metric"]

    def collect(self) -> list["Metric"]:
        return self.families


def _start(counts: Counts, series: Iterable[tuple[str, ...]]) -> None:
    for labels in series:
        counts[labels] += 0
