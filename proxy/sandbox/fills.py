"""The fill records, which tell whether a fill was carried out."""

from collections import deque

from proxy.sandbox.arguments import Arguments, Document, page_of
from proxy.sandbox.order import hex_of, iso_time

_KEPT = 10_000  # a load test must not fill the memory
_FIRST_BLOCK = 1_000_000


class Fills:
    def __init__(self) -> None:
        self._records: deque[Document] = deque(maxlen=_KEPT)  # newest first
        self._count = 0

    def add(self, details: Document, now: float) -> Document:
        self._count += 1
        record = {
            "id": str(self._count),
            **details,
            "tx_hash": hex_of(f"fill {self._count} at {now}"),
            "block_number": _FIRST_BLOCK + self._count,
            "status": "confirmed",
            "created_at": iso_time(now),
        }
        self._records.appendleft(record)
        return record

    def search(self, request: Arguments, now: float) -> Document:
        wanted = {name: request[name] for name in ("order_hash", "tx_hash") if name in request}
        found = [each for each in self._records if wanted.items() <= each.items()]
        return page_of(found, "fills", request)
