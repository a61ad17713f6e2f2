"""Selects the records that `audit show` prints."""

import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from proxy.audit.reader.gaps import InFlight
from proxy.audit.reader.line import Line, LogRecord
from proxy.errors import Outcome

_IDS = "request_id", "replay_of", "upstream_request_id", "trace_id"


class Selection(NamedTuple):
    request_id: str | None = None
    fields: Sequence[tuple[str, str]] = ()
    outcomes: Sequence[str] = ()
    since: datetime | None = None

    def matches(self, record: LogRecord) -> bool:
        since = self.since and self.since.astimezone(UTC).isoformat(timespec="milliseconds")[:23]
        return (
            (self.request_id is None or self.request_id in map(record.get, _IDS))
            and all(_has_field(record, *wanted) for wanted in self.fields)
            and (not self.outcomes or record.get("outcome") in self.outcomes)
            and (not since or str(record.get("time")) >= since)
        )


def recorded_fields(record: LogRecord) -> Iterator[tuple[str, object]]:
    """The names and values of `fields`, then of `answer_fields`."""
    for found in record.get("fields"), record.get("answer_fields"):
        if isinstance(found, dict):
            yield from found.items()


def field_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def _has_field(record: LogRecord, name: str, text: str) -> bool:
    """`order_hash` also finds `data.order_hash`, so one search covers requests and responses."""
    return any(
        f".{path}".endswith(f".{name}") and field_text(value) == text
        for path, value in recorded_fields(record)
    )


def select(
    lines: Iterable[Line], selection: Selection, is_followed: bool = False
) -> Iterator[LogRecord]:
    """A request with no final record comes last, or at the next restart if the log is followed."""
    return filter(selection.matches, _records(lines, is_followed))


def _records(lines: Iterable[Line], is_followed: bool) -> Iterator[LogRecord]:
    in_flight = InFlight()
    for line in lines:
        record = line.record()
        in_flight.add(record)
        if is_followed and record.get("event") == "started":
            yield from _as_unknown(in_flight)
            in_flight = InFlight()
        if "event" not in record:
            yield {"event": "unreadable", "reason": line.place}
        elif record["event"] != "sending":
            yield record
    yield from _as_unknown(in_flight)


def _as_unknown(in_flight: InFlight) -> Iterator[LogRecord]:
    hint = "no result is on record: the proxy stopped, or still waits for the response"
    ending = {"event": "request", "outcome": Outcome.UNKNOWN, "hint": hint}
    return (record | ending for record in in_flight.unfinished())
