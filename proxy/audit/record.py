"""What the log says of one request. docs/audit.md gives each field's meaning."""

import time

from proxy.errors import Outcome

VERSION = 1


class Record:
    """Only the fields that were set are written, in the order in which they were set."""

    # Who asked, and of whom.
    request_id: str
    environment: str | None = None
    trace_id: str | None = None
    peer: str
    caller: str | None = None
    upstream: str | None = None
    host: str | None = None
    socket_id: str | None = None
    message: str | None = None

    # What was asked.
    method: str | None = None
    path: str | None = None
    query_names: list[str] | None = None
    fields: dict[str, object] | None = None
    fields_unread: bool = False
    body_bytes: int | None = None
    body_sha256: str | None = None
    idempotency_key: str | None = None
    value: str | None = None
    query: str | None = None
    body: str | None = None

    # How it was sent.
    written_ahead: bool = False
    route: str | None = None  # if it needs no signature
    key: str | None = None
    key_id: str | None = None
    signed_at: int | str | None = None
    unsigned: list[str] | None = None
    attempts: int = 0
    upstream_ms: float | None = None

    # How it ended.
    outcome: Outcome | None = None
    status: int = 0
    response_bytes: int = 0
    duration_ms: float = 0.0
    error: str | None = None
    guard: str | None = None
    replay_of: str | None = None
    upstream_code: int | str | None = None
    answer_code: int | str | None = None
    answer_fields: dict[str, object] | None = None
    upstream_request_id: str | None = None
    hint: str | None = None
    string_to_sign: str | None = None
    caller_left: bool = False

    def __init__(self, request_id: str) -> None:
        self.request_id = request_id

    @property
    def entry(self) -> dict[str, object]:
        return self.__dict__

    def as_last_error(self) -> dict[str, object]:
        """For the status."""
        return {
            "time": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
            "request_id": self.request_id,
            "status": self.status,
            "error": self.error or self.upstream_code,
            "message": self.hint,
        }
