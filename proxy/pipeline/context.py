"""One request while it is under way: who gets its result, and the audit record that it ends in."""

import random
import time
from typing import Protocol

from proxy.audit import content
from proxy.audit.record import Record
from proxy.delivery.keys import ApiKey
from proxy.delivery.progress import Progress
from proxy.delivery.refusals import Reason
from proxy.errors import Failure, Outcome
from proxy.message.fields import Fields
from proxy.message.request import Request
from proxy.message.request_class import READ, AuthLevel
from proxy.pipeline.snapshot import ConfigSnapshot, Route
from proxy.signing import params
from proxy.signing.signed import Detail, Signed
from proxy.transport.response import Response

MAX_STORED = 64 * 1024  # of a response that is kept for duplicates

_UUID_FREE_BITS = 0xFFFFFFFF_FFFF_0FFF_3FFF_FFFFFFFFFFFF
_UUID_SET_BITS = 0x00000000_0000_4000_8000_000000000000


def new_request_id() -> str:
    """A version 4 UUID. It guards nothing, so it can do without uuid4's system call."""
    h = f"{random.getrandbits(128) & _UUID_FREE_BITS | _UUID_SET_BITS:032x}"
    return f"{h[:8]}-{h[8:12]}-{h[12:16]}-{h[16:20]}-{h[20:]}"


class Responder(Protocol):
    """An entrance's way to show a result."""

    @property
    def caller_left(self) -> bool: ...

    @property
    def caller_may_have_left(self) -> bool:
        """A caller that has closed its sending side may still be listening."""

    def let_others_pass(self) -> None:
        """The request waits for its original, and need not hold up what came after it."""

    async def relay(self, context: "RequestContext", response: Response) -> None:
        """Shows the upstream's response and closes it. Sets `stored_response` if that is wanted."""

    def replay(self, context: "RequestContext", stored_response: bytes) -> None: ...

    def refuse(self, context: "RequestContext", failure: Failure) -> None: ...

    def note_delivery(self, record: Record) -> None:
        """Adds what the caller got to the record: `status`, `response_bytes`, `caller_left`."""


class RequestContext:
    route: Route  # once it is known
    request_class = READ
    came_too_late = False  # after shutdown had begun
    upstream_status = 0  # of the response that is relayed
    wants_response_stored = False
    stored_response = b""

    def __init__(self, snapshot: ConfigSnapshot, request_id: str, responder: Responder) -> None:
        self.snapshot = snapshot  # under which the request arrived
        self.responder = responder
        self.progress = Progress()
        self.record = Record(request_id)
        if snapshot.config.environment:
            self.record.environment = snapshot.config.environment
        self._began = time.monotonic()

    @property
    def is_routed(self) -> bool:
        return self.record.upstream is not None

    def set_route(self, route: Route) -> None:
        self.route, self.record.upstream = route, route.host.upstream
        if route.host.name:
            self.record.host = route.host.name

    def take_content(self, request: Request) -> Request:
        """Notes it in the record, and removes the caller's values for the scheme's parameters."""
        cleared = request
        try:
            cleared = params.clear(self.route.settings.scheme, request)
        finally:
            content.note_content(self.record, request, cleared, self.snapshot.config.audit)
        return cleared

    def quote(self, text: str) -> str:
        """An upstream's text, fit for the record."""
        key = self.progress.key
        return content.foreign_text(key.hide_in(text) if key else text)

    def explain(self, failure: Failure) -> str:
        """The message for the caller, which says so if the outcome is not known."""
        if self.progress.outcome is not Outcome.UNKNOWN:
            return failure.message
        if self.progress.attempts or self.record.replay_of:
            return f"{failure.message}; it may have carried out the request"
        return f"{failure.message}; it was not sent now, but may have been sent before"

    def cut_short(self, why: str) -> None:
        if self.progress.outcome is Outcome.ANSWERED:
            self.progress.outcome = Outcome.CUT_SHORT
        self.record.hint = why

    def note_response(self, status: int) -> None:
        progress, names = self.progress, self.snapshot.config.audit.answer_fields
        self.upstream_status = status
        if (code := progress.answer_code) is not None:
            self.record.answer_code = code if isinstance(code, int) else self.quote(code)
        if names and progress.small_body and progress.key:
            masked = progress.key.hide_in(progress.small_body.decode(errors="replace"))
            if found := content.chosen_fields(Fields(b"", masked.encode(), False), names):
                self.record.answer_fields = found

    def final_record(self) -> Record:
        record, progress = self.record, self.progress
        if progress.key and (signed := progress.signed):
            self._note_signing(progress.key, signed)
            if refusal := progress.refusal:
                record.upstream_code, record.hint = refusal.code, refusal.hint
            if refusal and refusal.reason is Reason.SIGNATURE:
                detail = Detail.PAYLOAD if self.snapshot.config.audit.log_payloads else Detail.SHAPE
                text = signed.explain(detail).decode(errors="backslashreplace")
                record.string_to_sign = content.clip(text, content.MAX_PAYLOAD)
            record.upstream_ms = _milliseconds(progress.upstream_seconds)
        self.responder.note_delivery(record)
        record.attempts = progress.attempts
        record.duration_ms = _milliseconds(time.monotonic() - self._began)
        record.outcome = progress.outcome
        return record

    def _note_signing(self, key: ApiKey, signed: Signed) -> None:
        record, auth_level = self.record, self.request_class.auth_level
        if auth_level is not AuthLevel.PUBLIC:
            record.key = key.name
            if key.id:
                record.key_id = key.id
        if auth_level is AuthLevel.SIGNATURE:
            record.signed_at = signed.timestamp
        else:
            record.route = "public" if auth_level is AuthLevel.PUBLIC else "key_only"
        if signed.signature and signed.unsigned:
            record.unsigned = signed.unsigned


def _milliseconds(seconds: float) -> float:
    return int(seconds * 1_000_000) / 1000
