"""Passes an upstream's answer to the caller, a piece at a time and no faster than it is taken."""

from proxy.config.upstream import Timeouts
from proxy.errors import Error, Failure, Outcome
from proxy.server.exchange import Admitted, Exchange
from proxy.server.headers import UPGRADE, is_websocket, strip
from proxy.server.reply import Reply
from proxy.upstream.answer import Answer
from proxy.upstream.wire import Wire


async def relay(answer: Answer, exchange: Exchange, admitted: Admitted) -> Wire | None:
    """Returns the upstream's connection if it has become a WebSocket."""
    try:
        if answer.status == 101:
            return _switch_protocols(answer, exchange, admitted)
        await _stream(answer, exchange.reply, admitted.route.upstream.settings.timeouts)
    finally:
        answer.close()
    if answer.broke:
        exchange.cut_short("the answer broke off, or stalled for longer than timeouts.response")
    elif not answer.is_complete:
        exchange.cut_short("the caller left, or stopped reading, before the answer ended")
    return None


async def _stream(answer: Answer, reply: Reply, timeouts: Timeouts) -> None:
    headers, has_length = strip(answer.raw_headers, answer.headers), answer.length is not None
    if not has_length:
        headers = [pair for pair in headers if pair[0].lower() != b"content-length"]
    reply.start(answer.status, answer.reason, headers, has_length)
    reply.write(answer.start, last=answer.is_complete)
    while not (answer.is_complete or answer.broke or reply.caller_left):
        piece = await answer.next_piece(timeouts.response)
        reply.write(piece, last=answer.is_complete)
        await reply.drain(timeouts.idle)


def _switch_protocols(answer: Answer, exchange: Exchange, admitted: Admitted) -> Wire:
    if not admitted.upgrades or not is_websocket(answer.headers):
        exchange.progress.outcome = Outcome.UNKNOWN
        name = admitted.route.upstream.name
        raise Failure(Error.UPSTREAM_BROKEN, f"{name} switched to a protocol nobody asked for")
    exchange.reply.keep_alive = False
    exchange.reply.start(
        101, answer.reason, strip(answer.raw_headers, answer.headers) + UPGRADE, True
    )
    exchange.reply.write(b"", last=True)
    return answer.detach()
