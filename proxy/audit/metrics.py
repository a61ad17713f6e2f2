"""Prometheus metrics. Every label's values come from the config, never from a caller."""

from functools import cache

import prometheus_client as prometheus

from proxy.audit.record import Record
from proxy.errors import Outcome

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_BUCKETS = 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30


class Metrics:
    def __init__(self) -> None:
        prometheus.disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=self._registry)
        requests = self._counter("requests", "Requests", "upstream", "caller", "key", "outcome")
        duration = prometheus.Histogram(
            "signing_proxy_request_duration_seconds",
            "From a request's head to the end of its answer",
            ["upstream"],
            buckets=_BUCKETS,
            registry=self._registry,
        )
        # Looking a series up by its labels costs more than counting on it.
        self._requests = cache(requests.labels)
        self._duration = cache(duration.labels)
        self._errors = self._counter("errors", "The proxy's own errors", "upstream", "error")
        self._retries = self._counter("retries", "Attempts after the first", "upstream")
        self.auth_failures = self._counter(
            "auth_failures", "Attempts whose authentication was refused", "upstream", "key", "code"
        )
        self.reload_failures = self._counter("reload_failures", "Reloads that kept the old config")
        self.config_stale = self._gauge("config_stale", "1 while the last reload has failed")
        self.clock_offset = self._gauge(
            "clock_offset_seconds", "Added to the local time when signing", "upstream"
        )
        self.clock_skew = self._gauge(
            "clock_skew_seconds", "The upstream's clock minus ours, as last seen", "upstream"
        )
        self.key_expiry = self._gauge(
            "key_expiry_seconds", "Time left until a key's expires", "upstream", "key"
        )
        self.audit_backlog = self._gauge("audit_backlog", "Audit records not yet written")
        self.audit_available = self._gauge("audit_available", "1 while records can be written")
        self.audit_dropped = self._gauge("audit_dropped", "Refusals counted in place of a record")

    def expect(self, upstream: str, callers: list[str], keys: list[str], codes: list[str]) -> None:
        """Starts the series that alerts watch at 0, or increase() would miss their first event."""
        for key in keys:
            for code in codes:
                self.auth_failures.labels(upstream, key, code)
            for caller in callers:
                self._requests(upstream, caller, key, Outcome.UNKNOWN)
                self._requests(upstream, caller, key, Outcome.CUT_SHORT)

    def count(self, record: Record) -> None:
        get = record.get
        upstream = get("upstream", "")
        self._requests(upstream, get("caller", ""), get("key", ""), record["outcome"]).inc()
        self._duration(upstream).observe(record["duration_ms"] / 1000)
        if "error" in record:
            self._errors.labels(upstream, record["error"]).inc()
        if get("attempts", 0) > 1:
            self._retries.labels(upstream).inc(record["attempts"] - 1)

    def exposition(self) -> bytes:
        return prometheus.generate_latest(self._registry)

    def _counter(self, name: str, meaning: str, *labels: str) -> prometheus.Counter:
        return prometheus.Counter(f"signing_proxy_{name}", meaning, labels, registry=self._registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> prometheus.Gauge:
        return prometheus.Gauge(f"signing_proxy_{name}", meaning, labels, registry=self._registry)
