"""Passes an upstream's answer to the caller, a piece at a time and no faster than it is taken."""

from proxy.config.endpoint import Timeouts
from proxy.errors import Error, Failure, Outcome
from proxy.message.headers import UPGRADE, Pairs, as_bytes, is_websocket, strip
from proxy.server.inbound import Admitted, Inbound
from proxy.server.location import relocate
from proxy.server.replay import MAX_KEPT, pack
from proxy.transport.connection import Connection
from proxy.transport.reply import Reply
from proxy.transport.response import Response

_LOOK_FOR_CALLER = 0.25  # one who leaves a quiet stream must not keep its connection busy
_CALLER_LEFT = "the caller left, or stopped reading, before the answer ended"
_BROKE_OFF = "the answer broke off, or stalled for longer than timeouts.response"


async def relay(
    answer: Response, inbound: Inbound, admitted: Admitted, keeps: bool
) -> Connection | None:
    """Returns the upstream's connection if it has become a WebSocket."""
    try:
        headers = _headers(answer, inbound, admitted)
        if answer.status == 101:
            return _switch_protocols(answer, headers, inbound, admitted)
        timeouts = admitted.route.settings.timeouts
        body = await _stream(answer, headers, inbound.reply, timeouts, keeps)
    finally:
        answer.close()
    inbound.is_relayed = answer.is_complete and not inbound.reply.is_aborted
    if not inbound.is_relayed:
        caller_left = inbound.reply.caller_left and not answer.broke
        inbound.cut_short(_CALLER_LEFT if caller_left else _BROKE_OFF)
    if answer.is_complete and body is not None:
        inbound.kept = pack(answer.status, answer.reason, headers, body)
    return None


def _headers(answer: Response, inbound: Inbound, admitted: Admitted) -> Pairs:
    headers = strip(answer.raw_headers, answer.headers)
    if location := answer.headers.get("Location"):
        ours = as_bytes(relocate(location, admitted, inbound.routing))
        headers = [(name, ours if name.lower() == b"location" else old) for name, old in headers]
    their_id = answer.headers.get(admitted.route.id_header)
    their_id = None if their_id == inbound.record.request_id else their_id
    if their_id:
        headers.append((b"X-Upstream-Request-Id", as_bytes(their_id)))
    if inbound.progress.outcome is Outcome.UNKNOWN:
        headers.append((b"X-Proxy-Outcome", b"unknown"))
    inbound.note_answer(answer.status, their_id)
    return headers


async def _stream(
    answer: Response, headers: Pairs, reply: Reply, timeouts: Timeouts, keeps: bool
) -> bytes | None:
    """Returns a body that is to be kept and is small enough. It is read even if the caller left."""
    has_length = answer.length is not None
    if not has_length:
        headers = [pair for pair in headers if pair[0].lower() != b"content-length"]
    reply.start(answer.status, answer.reason, headers, has_length)
    reply.write(answer.start, last=answer.is_complete)
    await reply.drain(timeouts.idle)
    silence, step = 0.0, min(timeouts.response, _LOOK_FOR_CALLER)
    kept = answer.start if keeps and len(answer.start) <= MAX_KEPT else None
    while not (answer.is_complete or answer.broke or (reply.caller_left and kept is None)):
        piece = await answer.next_piece(step)
        if piece is not None:
            silence = 0.0
            kept = kept + piece if kept is not None and len(kept) + len(piece) <= MAX_KEPT else None
            reply.write(piece, last=answer.is_complete)
            await reply.drain(timeouts.idle)
        elif (silence := silence + step) >= timeouts.response:
            break
    return kept


def _switch_protocols(
    answer: Response, headers: Pairs, inbound: Inbound, admitted: Admitted
) -> Connection:
    if not admitted.upgrades or not is_websocket(answer.headers):
        inbound.progress.outcome = Outcome.UNKNOWN
        name = admitted.route.upstream.name
        raise Failure(Error.UPSTREAM_BROKEN, f"{name} switched to a protocol nobody asked for")
    inbound.reply.keep_alive = False
    inbound.reply.start(101, answer.reason, headers + UPGRADE, True)
    inbound.reply.write(b"", last=True)
    return answer.detach()
