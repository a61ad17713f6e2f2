"""What a log does not tell: how some requests ended, and what stood in its damaged lines."""

from proxy.audit.reader.line import Line, LogRecord


class InFlight:
    """Requests with a `sending` record, and no `request` record yet."""

    def __init__(self) -> None:
        self._sending: dict[str, list[LogRecord]] = {}

    def add(self, record: LogRecord) -> None:
        # After a failover to another API key, the second `sending` record replaces the first.
        if record.get("written_ahead") and (same := self._sending.get(_request_of(record))):
            same.pop()
            if not same:
                del self._sending[_request_of(record)]
        if record.get("event") == "sending":
            self._sending.setdefault(_request_of(record), []).append(record)

    def unfinished(self) -> list[LogRecord]:
        return [record for same in self._sending.values() for record in same]


def _request_of(record: LogRecord) -> str:
    """The request ID alone is not enough: callers choose it, and may use one twice."""
    return repr([record.get(name) for name in ("chain", "request_id", "path", "body_sha256")])


class Completeness:
    """Whether the whole log was read. If not, an unknown order may be missing from the summary."""

    def __init__(self) -> None:
        self.records = self.missing = self.unreadable = 0
        # A line that a crash cut short hides no order: that was never sent, or has a `sending`.
        self._torn = 0
        self._may_be_torn = False
        self._last_seq: dict[str, int] = {}

    @property
    def is_complete(self) -> bool:
        unexplained = self.unreadable - self._torn - self._may_be_torn
        return self.records > 0 and not self.missing and not unexplained

    def count(self, line: Line, record: LogRecord) -> None:
        if "event" not in record:
            self.unreadable += 1
            self._may_be_torn = line.is_cut_off
            return
        self.records += 1
        self._torn += self._may_be_torn and record["event"] == "started"
        self._may_be_torn = False
        if isinstance(seq := record.get("seq"), int):
            chain = str(record.get("chain"))
            self.missing += max(0, seq - 1 - self._last_seq.get(chain, seq))
            self._last_seq[chain] = seq
