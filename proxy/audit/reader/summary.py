"""Counts usage by caller, API key and route, and lists the requests that someone must check.

It reads the log once, and keeps a bounded number of rows.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from proxy.audit.reader.gaps import Completeness, InFlight
from proxy.audit.reader.line import Line, LogRecord
from proxy.errors import Outcome

MAX_GROUPS = 1000
_STEP = 1.02  # latencies are counted in buckets 2% apart
_IDENTIFIER = re.compile(r"(?<=/)(?:[0-9]+|0x[0-9A-Fa-f]+|[0-9A-Fa-f-]{16,})(?=/|$)")
_SHOWN = "time request_id caller upstream key key_id method path fields body_sha256 status error "
_SHOWN += "answer_code upstream_request_id idempotency_key replay_of "
_SHOWN += "host message value answer_fields caller_left"


@dataclass
class Usage:
    requests: int = 0
    errors: Counter[str] = field(default_factory=Counter)
    latencies: Counter[int] = field(default_factory=Counter)

    def count(self, error: str | None, duration_ms: object) -> None:
        self.requests += 1
        if error:
            self.errors[error if error in self.errors or len(self.errors) < 100 else "other"] += 1
        if isinstance(duration_ms, int | float):
            self.latencies[round(math.log(max(duration_ms, 0.001), _STEP))] += 1

    def percentile(self, share: float) -> float | None:
        left = share * self.latencies.total()
        for bucket in sorted(self.latencies):
            left -= self.latencies[bucket]
            if left <= 0:
                return float(f"{_STEP**bucket:.3g}")
        return None

    def report(self) -> LogRecord:
        return {
            "requests": self.requests,
            "errors": self.errors.total(),
            "by_error": dict(self.errors.most_common()),
            "p50_ms": self.percentile(0.5),
            "p99_ms": self.percentile(0.99),
        }


def summarise(lines: Iterable[Line]) -> LogRecord:
    total, completeness, dropped = Usage(), Completeness(), 0
    groups: dict[str, dict[str, Usage]] = {"callers": {}, "keys": {}, "routes": {}}
    not_known: list[LogRecord] = []
    in_flight = InFlight()
    duplicates: dict[str, LogRecord] = {}  # that were told `unknown`, by their original
    for line in lines:
        record = line.record()
        event = record.get("event")
        completeness.count(line, record)
        in_flight.add(record)
        if event == "request":
            if _needs_checking(record):
                not_known.append(_brief(record, record["outcome"]))
            elif record.get("outcome") == Outcome.UNKNOWN and "replay_of" in record:
                duplicates.setdefault(str(record["replay_of"]), _brief(record, Outcome.UNKNOWN))
            for usage in total, *_groups_of(record, groups):
                usage.count(_error(record), record.get("duration_ms"))
        elif event == "dropped" and isinstance(count := record.get("refused_requests"), int):
            dropped += count
    not_known += [_brief(one, Outcome.UNKNOWN) for one in in_flight.unfinished()]
    # An original that was still queued at a crash has no record, so its duplicate stands for it.
    listed = {str(one.get("request_id")) for one in not_known}
    not_known += [one for original, one in duplicates.items() if original not in listed]
    return {
        **total.report(),
        **{title: _busiest_first(group) for title, group in groups.items()},
        "not_known": sorted(not_known, key=lambda record: str(record.get("time"))),
        "dropped_refusals": dropped,
        "records": completeness.records,
        "missing_records": completeness.missing,
        "unreadable_lines": completeness.unreadable,
        "complete": completeness.is_complete,
    }


def _needs_checking(record: LogRecord) -> bool:
    """Whether the request was sent, and its caller never learned the result."""
    if "replay_of" in record or record.get("attempts") == 0:
        return False  # only the original can have been carried out
    if record.get("outcome") == Outcome.ANSWERED:
        return bool(record.get("caller_left") and record.get("written_ahead"))
    return record.get("outcome") in (Outcome.UNKNOWN, Outcome.CUT_SHORT)


def _brief(record: LogRecord, outcome: str) -> LogRecord:
    brief = {name: record[name] for name in _SHOWN.split() if name in record}
    unfinished = {"unfinished": True} if record["event"] == "sending" else {}
    return brief | {"outcome": str(outcome)} | unfinished


def _error(record: LogRecord) -> str | None:
    status = record.get("status")
    failed = isinstance(status, int) and status >= 400
    cut_short = record.get("outcome") == Outcome.CUT_SHORT
    error = record.get("error") or record.get("upstream_code") or (failed and f"HTTP {status}")
    return str(error) if error else "cut_short" if cut_short else None


def _groups_of(record: LogRecord, groups: dict[str, dict[str, Usage]]) -> Iterable[Usage]:
    upstream = record.get("upstream", "-")
    route = _IDENTIFIER.sub("*", str(record.get("path", "-")))
    names = {
        "callers": str(record.get("caller", "-")),
        "keys": f"{upstream}/{record['key']}" if "key" in record else "-",
        "routes": f"{upstream} {record.get('method', '-')} {route}",
    }
    for title, name in names.items():
        group = groups[title]
        if name not in group:
            name = name if len(group) < MAX_GROUPS else "(others)"
            group.setdefault(name, Usage())
        yield group[name]


def _busiest_first(group: dict[str, Usage]) -> LogRecord:
    return {name: group[name].report() for name in sorted(group, key=lambda n: -group[n].requests)}
