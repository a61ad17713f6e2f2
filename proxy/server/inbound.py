"""One request while it is under way, and the record that it ends in."""

import random
import re
import time
from dataclasses import dataclass

from aiohttp import web

from proxy.audit import content
from proxy.audit.record import Record
from proxy.config.model import Caller
from proxy.delivery.call import Progress
from proxy.delivery.keys import Key
from proxy.delivery.refusals import Reason
from proxy.errors import Failure, Outcome
from proxy.message.headers import UPGRADE, strip
from proxy.message.request import Request
from proxy.message.request_class import READ, AuthLevel, RequestClass
from proxy.server.failures import send_failure
from proxy.server.routing import Route, Routing
from proxy.signing import params
from proxy.signing.signed import Detail, Signed
from proxy.transport.reply import Reply
from proxy.transport.server import is_readable, peer_of

_REQUEST_ID = re.compile(r"[!-~]{1,128}")
_UUID_FREE_BITS = 0xFFFFFFFF_FFFF_0FFF_3FFF_FFFFFFFFFFFF
_UUID_SET_BITS = 0x00000000_0000_4000_8000_000000000000


def request_id_of(request: web.BaseRequest) -> str:
    given = request.headers.get("X-Request-ID")
    if given and _REQUEST_ID.fullmatch(given):
        return given
    # A version 4 UUID. It guards nothing, so it can do without uuid4's system call.
    h = f"{random.getrandbits(128) & _UUID_FREE_BITS | _UUID_SET_BITS:032x}"
    return f"{h[:8]}-{h[8:12]}-{h[12:16]}-{h[16:20]}-{h[20:]}"


@dataclass(slots=True)
class Admitted:
    caller: Caller
    route: Route
    path: str  # after the prefix
    query: str | None
    methods: frozenset[str]  # its own, and any that it asks to be taken for
    purpose: RequestClass
    upgrades: bool


class Inbound:
    def __init__(self, request: web.BaseRequest, routing: Routing) -> None:
        request_id, config = request_id_of(request), routing.config
        self.request = request
        self.routing = routing
        self.config = config
        self.reply = Reply(request, request_id)
        self.progress = Progress()
        self.purpose = READ
        self.route: Route | None = None
        self.record = record = Record(request_id)
        if config.environment:
            record.environment = config.environment
        if traceparent := request.headers.get("traceparent"):
            content.note_trace(record, traceparent)
        record.peer = peer_of(request)
        if is_readable(request):
            record.method = request.method
            content.note_target(record, request.raw_path)
        self.upstream_status = 0  # of the answer that is relayed
        self.is_relayed = False  # to its end
        self.kept = b""  # that answer, for a repeat
        self._settings = config.audit
        self._began = time.monotonic()

    def strip(self, admitted: Admitted, body: bytes) -> Request:
        """The request as it goes on: stripped here, and added to only when it is signed."""
        given = self.request.headers
        headers = strip(self.request.raw_headers, given, admitted.route.withheld)
        request = Request(
            self.request.method,
            admitted.path.encode(),
            None if admitted.query is None else admitted.query.encode(),
            body,
            given.get("Content-Type"),
            self.record.request_id,
            headers + UPGRADE if admitted.upgrades else headers,
            given,
        )
        content.note_content(self.record, request, self._settings)
        return params.clear(admitted.route.settings.scheme, request)

    def note_answer(self, status: int, their_id: str | None) -> None:
        self.upstream_status = status
        code = self.progress.answer_code
        if code is not None:
            self.record.answer_code = code if isinstance(code, int) else self._quote(code)
        if their_id:
            self.record.upstream_request_id = self._quote(their_id)

    def _quote(self, text: str) -> str:
        key = self.progress.key
        return content.their_words(key.hide_in(text) if key else text)

    def fail(self, failure: Failure) -> None:
        self.record.error = failure.error.slug
        if failure.guard:
            self.record.guard = failure.guard
        if self.reply.status:  # too late for an error of our own
            self.cut_short(failure.message)
        else:
            envelopes = self.route.envelopes if self.route else None
            self.record.hint = send_failure(self.reply, failure, self.progress.outcome, envelopes)

    def cut_short(self, why: str) -> None:
        if self.progress.outcome is Outcome.ANSWERED:
            self.progress.outcome = Outcome.CUT_SHORT
        self.record.hint = why
        self.reply.abort()

    def final_record(self) -> Record:
        final, progress = self.record, self.progress
        if progress.key and (signed := progress.signed):
            self._note_signing(progress.key, signed)
            if refusal := progress.refusal:
                final.upstream_code, final.hint = refusal.code, refusal.hint
            if refusal and refusal.reason is Reason.SIGNATURE:
                detail = Detail.PAYLOAD if self._settings.log_payloads else Detail.SHAPE
                text = signed.explain(detail).decode(errors="backslashreplace")
                final.string_to_sign = content.clip(text, content.MAX_PAYLOAD)
            final.upstream_ms = _milliseconds(progress.upstream_seconds)
        if self.reply.missed:
            final.caller_left = True
        final.status = self.reply.status
        final.response_bytes = self.reply.sent
        final.attempts = progress.attempts
        final.duration_ms = _milliseconds(time.monotonic() - self._began)
        final.outcome = progress.outcome
        return final

    def _note_signing(self, key: Key, signed: Signed) -> None:
        record, needs = self.record, self.purpose.auth_level
        if needs is not AuthLevel.PUBLIC:
            record.key = key.name
            if key.id:
                record.key_id = key.id
        if needs is AuthLevel.SIGNATURE:
            record.signed_at = signed.timestamp
        else:
            record.route = "public" if needs is AuthLevel.PUBLIC else "key_only"
        if signed.signature and signed.unsigned:
            record.unsigned = signed.unsigned


def _milliseconds(seconds: float) -> float:
    return int(seconds * 1_000_000) / 1000
