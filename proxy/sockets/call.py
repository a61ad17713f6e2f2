"""One WebSocket message in the pipeline: the channel that sends it, and its responder.

The vendor's reply reaches the caller with all its other messages, in their order. So the responder
speaks only for a message that was not sent.
"""

import math
import secrets
from dataclasses import dataclass, field

import orjson

from proxy.audit.record import Record
from proxy.delivery.keys import ApiKey
from proxy.errors import Error, Failure, Outcome
from proxy.message import json_text
from proxy.message.json_text import Value, with_value
from proxy.message.operation import Operation
from proxy.message.paths import values_at
from proxy.message.request_class import AuthLevel
from proxy.pipeline.context import MAX_STORED, RequestContext
from proxy.pipeline.snapshot import Route
from proxy.schemes.websocket import Signing, WebSocket
from proxy.signing.signed import Signed, Stamp
from proxy.signing.socket_message import SocketMessageSigner
from proxy.sockets.masking import Mask
from proxy.sockets.queue import SendQueue
from proxy.sockets.reader import Kind, Message
from proxy.sockets.replies import MAX_AWAITED, Replies
from proxy.transport.messages import TEXT, MessageStream
from proxy.transport.response import Response, WholeResponse


@dataclass
class Link:
    """What the messages of one socket share."""

    scheme: WebSocket
    caller: MessageStream
    upstream: MessageStream
    replies: Replies
    queue: SendQueue = field(default_factory=SendQueue)
    mask: Mask = field(default_factory=Mask)
    own_bytes: int = 0  # of the proxy's own replies, since the caller was last seen to read
    login_key: ApiKey | None = None  # set from the moment that a credential is sent
    signers: dict[tuple[ApiKey, bool, AuthLevel], SocketMessageSigner] = field(default_factory=dict)


class Call:
    may_resend = False
    is_usable = True

    route: Route  # once it is known
    is_way_out = True

    def __init__(self, link: Link, message: Message) -> None:
        scheme, is_login = link.scheme, message.kind is Kind.LOGIN
        self._link = link
        self._message = message
        self._signing: Signing | None = scheme.login_signing if is_login else scheme.order_signing
        signs = self._signing and (self._signing.message or self._signing.jwt)
        self.only_key = None if signs else link.login_key  # the login speaks for it
        self._was_sent = False
        self._reply = b""
        self._status = 0

    # As a channel.

    def require_open(self) -> None:
        link, message_id = self._link, self._message.id_text
        if not link.upstream.is_open:
            raise Failure(Error.UPSTREAM_BROKEN, "the socket to the upstream has ended")
        if self._message.kind is Kind.TWIN and self.is_way_out:
            return
        if link.replies.count >= MAX_AWAITED:
            raise Failure(Error.OVERLOADED, f"{MAX_AWAITED} replies are awaited on this socket")
        if self._message.kind is Kind.TWIN and message_id is None:
            raise Failure(Error.BAD_REQUEST, "an order needs an ID, so that its reply can be found")
        if self._message.kind is Kind.TWIN and self._is_id_awaited:
            raise Failure(Error.BAD_REQUEST, "a message with this ID still awaits its reply")

    async def acquire(self, is_cancel: bool = False) -> None:
        """Even a cancel waits, since it may be meant for an order that is ahead of it."""
        await self._link.queue.wait_for_turn(self)

    def release(self) -> None:
        pass

    def sign(self, operation: Operation, key: ApiKey, stamp: Stamp) -> Signed:
        self._key = key
        if self._signing is None:
            seconds = stamp.unix_ns // 10**9
            self._signed = Signed(b"", [], self._message.data, seconds, b"", [], lambda _: b"")
            return self._signed
        signers, auth_level = self._link.signers, operation.request_class.auth_level
        if (which := (key, self._message.kind is Kind.LOGIN, auth_level)) not in signers:
            if len(signers) > 16:  # each reload brings new keys
                signers.clear()
            signers[which] = SocketMessageSigner(
                self.route.settings, key.settings, self._signing, auth_level
            )
        if signers[which].needs_nonce:
            stamp.nonce = secrets.token_hex(16)
        self._signed = signers[which].sign(self._message.document, operation.request, stamp)
        return self._signed

    async def send(self) -> Response:
        link, signed, message_id = self._link, self._signed, self._message.id_text
        if signed.signature or self._message.kind is Kind.LOGIN:
            link.login_key = self._key
            link.mask.add(self._key, signed.signature)
        link.upstream.send(TEXT, signed.body)
        self._was_sent = True
        self.let_others_pass()
        is_login = self._message.kind is Kind.LOGIN and bool(link.scheme.login_replies)
        try:
            if not is_login and (message_id is None or link.replies.count >= MAX_AWAITED):
                if message_id:
                    link.replies.note(message_id)
                raise Failure(Error.UPSTREAM_BROKEN, "the reply to this message cannot be found")
            patience = self.route.settings.timeouts.response
            self._reply, document = await link.replies.expect(
                None if is_login else message_id, patience
            )
        finally:
            link.mask.retire(signed.signature)
        status, error = (
            document.get(link.scheme.reply_status or ""),
            document.get(link.scheme.reply_error or ""),
        )
        status = status if isinstance(status, int) and 200 <= status < 600 else 200
        body = orjson.dumps(error) if error else self._reply
        return WholeResponse(status, body, self._retry_after(document) if error else {})

    def _retry_after(self, document: object) -> dict[str, str]:
        """The header with which REST would have asked for this pause."""
        path = self._link.scheme.reply_retry_at
        for end_ms in values_at(document, path) if path else ():
            if isinstance(end_ms, int):
                seconds = end_ms / 1000 - self.route.rest.host.state.clock.now_ns() / 1e9
                return {"Retry-After": str(max(1, math.ceil(seconds)))}
        return {}

    # As a responder.

    @property
    def caller_left(self) -> bool:
        return not self._link.caller.is_open

    caller_may_have_left = caller_left

    def let_others_pass(self) -> None:
        self._link.queue.leave(self)

    async def relay(self, context: RequestContext, response: Response) -> None:
        self._status = response.status
        if context.wants_response_stored and len(self._reply) <= MAX_STORED:
            context.stored_response = self._reply

    def replay(self, context: RequestContext, stored_response: bytes) -> None:
        self._status = 200
        self._tell(json_text.read(stored_response))

    def refuse(self, context: RequestContext, failure: Failure) -> None:
        context.record.hint = message = context.explain(failure)
        self._status = failure.error.status
        if self._was_sent:  # its reply may still come, and no refusal may stand in for that
            return
        # Under an ID that is awaited, a refusal would be taken for the earlier message's.
        is_open = context.progress.outcome is not Outcome.NOT_SENT or self._is_id_awaited
        envelope = self._link.scheme.envelopes.choose(is_open, failure.error is Error.RATE_LIMITED)
        self._tell(json_text.read(envelope.fill(message, self._message.name[:64])))

    def note_delivery(self, record: Record) -> None:
        if self.caller_left:
            record.caller_left = True
        record.status, record.response_bytes = self._status, len(self._reply)

    @property
    def _is_id_awaited(self) -> bool:
        message_id = self._message.id_text
        return message_id is not None and self._link.replies.is_awaited(message_id)

    def _tell(self, reply: Value) -> None:
        if self._message.id_field:
            reply = with_value(reply, (self._message.id_field,), self._message.id)
        self._reply = json_text.as_bytes(reply)
        self._link.caller.send(TEXT, self._reply)
        self._link.own_bytes += len(self._reply)
