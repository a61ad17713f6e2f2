"""One line of a log, with its file and number."""

from pathlib import Path
from typing import Any, NamedTuple

import orjson

MAX_LINE = 4 * 1024 * 1024  # longer than any record; a longer line is read in pieces
OPENING = b'{"v":'

LogRecord = dict[str, Any]  # the file may have been edited, so any value can have any type


class Line(NamedTuple):
    file: Path
    number: int
    data: bytes

    @property
    def place(self) -> str:
        return f"{self.file}:{self.number}"

    def record(self) -> LogRecord:
        """Empty unless the line is a JSON object."""
        try:
            record = orjson.loads(self.data)
        except orjson.JSONDecodeError:
            return {}
        return record if isinstance(record, dict) else {}

    @property
    def is_cut_off(self) -> bool:
        """It begins like a record and has no end, as a crash would leave it."""
        start = self.data[: len(OPENING)].rstrip(b"\0\n")  # a power cut can leave zeros
        has_end = self.data.rstrip().endswith(b'"}')
        return OPENING.startswith(start) and bool(self.data.strip()) and not has_end
