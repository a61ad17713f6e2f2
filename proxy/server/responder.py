"""Shows a result to an HTTP caller. A response is passed on in pieces, as fast as it is taken."""

from proxy.audit.record import Record
from proxy.errors import Error, Failure, Outcome
from proxy.message.headers import UPGRADE, Pairs, as_bytes, as_text, is_websocket, strip
from proxy.message.operation import Operation
from proxy.pipeline.context import MAX_STORED, RequestContext
from proxy.server.failures import send_failure
from proxy.server.location import relocate
from proxy.transport.connection import Connection
from proxy.transport.reply import Reply
from proxy.transport.response import Response

_LOOK_FOR_CALLER = 0.25  # one who leaves a quiet stream must not keep its connection busy
_CALLER_LEFT = "the caller left, or stopped reading, before the answer ended"
_BROKE_OFF = "the answer broke off, or stalled for longer than timeouts.response"
_NOT_STORED = b"set-cookie", b"content-length"  # the store holds no credential


class HttpResponder(Reply):
    operation: Operation  # once it is built
    upgraded: Connection | None = None  # the upstream's, if it has become a WebSocket

    def let_others_pass(self) -> None:
        """Requests on other connections never wait for this one."""

    async def relay(self, context: RequestContext, response: Response) -> None:
        try:
            headers = self._headers(context, response)
            if response.status == 101:
                self._switch_protocols(context, response, headers)
                return
            body = await self._stream(context, response, headers)
        finally:
            response.close()
        if not response.is_complete or self.is_aborted:
            caller_left = self.caller_left and not response.broke
            context.cut_short(_CALLER_LEFT if caller_left else _BROKE_OFF)
            self.abort()
        if response.is_complete and body is not None:
            context.stored_response = _pack(response, headers, body)

    def replay(self, context: RequestContext, stored_response: bytes) -> None:
        head, _, body = stored_response.partition(b"\r\n\r\n")
        start, *lines = head.split(b"\r\n")
        status, _, reason = as_text(start).partition(" ")
        headers = [line.partition(b": ")[::2] for line in lines]
        if self.has_body(int(status)):
            headers.append((b"Content-Length", b"%d" % len(body)))
        self.start(int(status), reason, [*headers, (b"Idempotent-Replayed", b"true")], True)
        self.write(body, last=True)

    def refuse(self, context: RequestContext, failure: Failure) -> None:
        if self.status:  # too late for an error of our own
            context.cut_short(failure.message)
            self.abort()
            return
        self.keep_alive &= failure.error is not Error.SHUTTING_DOWN
        envelopes = context.route.envelopes if context.is_routed else None
        message = context.explain(failure)
        send_failure(self, failure, message, context.progress.outcome, envelopes)
        context.record.hint = message

    def note_delivery(self, record: Record) -> None:
        if self.missed:
            record.caller_left = True
        record.status, record.response_bytes = self.status, self.sent

    def _headers(self, context: RequestContext, response: Response) -> Pairs:
        headers = strip(response.raw_headers, response.headers)
        if (location := response.headers.get("Location")) and not self.tunnel:
            ours = as_bytes(
                relocate(location, self.operation.path, context.route, context.snapshot)
            )
            headers = [
                (name, ours if name.lower() == b"location" else old) for name, old in headers
            ]
        their_id = response.headers.get(context.route.id_header)
        if their_id and their_id != self.request_id:
            headers.append((b"X-Upstream-Request-Id", as_bytes(their_id)))
            context.record.upstream_request_id = context.quote(their_id)
        if context.progress.outcome is Outcome.UNKNOWN:
            headers.append((b"X-Proxy-Outcome", b"unknown"))
        return headers

    async def _stream(
        self, context: RequestContext, response: Response, headers: Pairs
    ) -> bytes | None:
        """Returns a small body that is to be stored. That is read even if the caller left."""
        timeouts, has_length = context.route.settings.timeouts, response.length is not None
        if not has_length:
            headers = [pair for pair in headers if pair[0].lower() != b"content-length"]
        self.start(response.status, response.reason, headers, has_length)
        self.write(response.start, last=response.is_complete)
        await self.drain(timeouts.idle)
        silence, step = 0.0, min(timeouts.response, _LOOK_FOR_CALLER)
        is_stored = context.wants_response_stored and len(response.start) <= MAX_STORED
        kept = response.start if is_stored else None
        while not (response.is_complete or response.broke or (self.caller_left and kept is None)):
            piece = await response.next_piece(step)
            if piece is not None:
                silence = 0.0
                fits = kept is not None and len(kept) + len(piece) <= MAX_STORED
                kept = (kept or b"") + piece if fits else None
                self.write(piece, last=response.is_complete)
                await self.drain(timeouts.idle)
            elif (silence := silence + step) >= timeouts.response:
                break
        return kept

    def _switch_protocols(
        self, context: RequestContext, response: Response, headers: Pairs
    ) -> None:
        if not self.operation.request.is_handshake or not is_websocket(response.headers):
            context.progress.outcome = Outcome.UNKNOWN
            message = f"{self.operation.upstream} switched to a protocol nobody asked for"
            raise Failure(Error.UPSTREAM_BROKEN, message)
        self.keep_alive = False
        self.start(101, response.reason, headers + UPGRADE, True)
        self.write(b"", last=True)
        self.upgraded = response.detach()


def _pack(response: Response, headers: Pairs, body: bytes) -> bytes:
    """As HTTP writes it. Empty if the headers are too large."""
    lines = [b"%d %b" % (response.status, as_bytes(response.reason))]
    lines += (b": ".join(pair) for pair in headers if pair[0].lower() not in _NOT_STORED)
    head = b"\r\n".join(lines)
    return head + b"\r\n\r\n" + body if len(head) <= MAX_STORED else b""
