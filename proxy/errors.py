"""What can go wrong with a request, as its caller is told.

A `Failure`'s message is public, so it holds our own words and never a library's. A failure does
not name its outcome: that follows from how far the request got, whatever stopped it.
"""

from enum import Enum, StrEnum

NOT_ENCODED = "the target must have spaces, # and all that is not visible ASCII percent-encoded"


class Outcome(StrEnum):
    ANSWERED = "answered"
    NOT_SENT = "not_sent"
    UNKNOWN = "unknown"
    CUT_SHORT = "cut_short"


class Error(Enum):
    """The slug, the HTTP status, and the error type for Proxy-Status (RFC 9209)."""

    BAD_REQUEST = "bad_request", 400, "http_request_error"
    IDEMPOTENCY_KEY_MISSING = "idempotency_key_missing", 400, "http_request_error"
    UNKNOWN_CALLER = "unknown_caller", 401, "http_request_denied"
    FORBIDDEN = "forbidden", 403, "http_request_denied"
    GUARD_REFUSED = "guard_refused", 403, "http_request_denied"
    RISK_REFUSED = "risk_refused", 403, "http_request_denied"
    OVER_BUDGET = "over_budget", 403, "http_request_denied"
    HALTED = "halted", 403, "http_request_denied"
    NO_UPSTREAM = "no_upstream", 404, "destination_not_found"
    REQUEST_TIMEOUT = "request_timeout", 408, "http_request_error"
    ALREADY_SENT = "already_sent", 409, "http_request_error"
    BODY_TOO_LARGE = "body_too_large", 413, "http_request_error"
    IDEMPOTENCY_KEY_REUSED = "idempotency_key_reused", 422, "http_request_error"
    RATE_LIMITED = "rate_limited", 429, "http_request_error"
    CALLER_LEFT = "caller_left", 499, "http_request_error"
    INTERNAL_ERROR = "internal_error", 500, "proxy_internal_error"
    UPSTREAM_UNREACHABLE = "upstream_unreachable", 502, "destination_unavailable"
    UPSTREAM_TLS = "upstream_tls", 502, "tls_protocol_error"
    UPSTREAM_BROKEN = "upstream_broken", 502, "connection_terminated"
    CREDENTIALS_UNAVAILABLE = "credentials_unavailable", 502, "proxy_internal_response"
    OVERLOADED = "overloaded", 503, "connection_limit_reached"
    AUDIT_UNAVAILABLE = "audit_unavailable", 503, "proxy_internal_error"
    STATE_UNAVAILABLE = "state_unavailable", 503, "proxy_internal_error"
    PRICE_UNAVAILABLE = "price_unavailable", 503, "proxy_internal_response"
    SHUTTING_DOWN = "shutting_down", 503, "proxy_internal_response"
    UPSTREAM_TIMEOUT = "upstream_timeout", 504, "http_response_timeout"

    def __init__(self, slug: str, status: int, proxy_status: str) -> None:
        self.slug = slug
        self.status = status
        self.proxy_status = proxy_status


class Failure(Exception):
    """Ends a request with one of the proxy's own errors."""

    def __init__(
        self,
        error: Error,
        message: str,
        retry_after: int | None = None,
        proxy_status: str | None = None,
        guard: str | None = None,
        value: str | None = None,
    ) -> None:
        super().__init__(message)
        self.error = error
        self.message = message
        self.retry_after = retry_after
        self.guard = guard  # the name of the guard that refused, for the record
        self.value = value  # what the refused order is worth, likewise
        self.proxy_status = proxy_status or error.proxy_status


class StartError(Exception):
    """The machine refuses something that the config asks for, such as a port or a file."""
