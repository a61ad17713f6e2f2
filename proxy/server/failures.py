"""How one of the proxy's own errors looks to a caller."""

from http import HTTPStatus

import orjson

from proxy.errors import Error, Failure, Outcome
from proxy.schemes.answers import Envelopes
from proxy.transport.reply import Reply

_RESENT_BY_LIBRARIES = 408, 429, 503


def send_failure(
    reply: Reply,
    failure: Failure,
    message: str,
    outcome: Outcome,
    envelopes: Envelopes | None = None,
) -> None:
    error = failure.error
    status, retry_after = error.status, failure.retry_after
    if outcome is Outcome.UNKNOWN:
        status, retry_after = 502 if status in _RESENT_BY_LIBRARIES else status, None
    headers = {
        "Proxy-Status": f'signing-proxy; error={failure.proxy_status}; details="{error.slug}"',
        "X-Proxy-Outcome": str(outcome),
    }
    if retry_after:
        headers["Retry-After"] = str(retry_after)
    if status == HTTPStatus.UNAUTHORIZED and reply.is_to_connect:
        status = HTTPStatus.PROXY_AUTHENTICATION_REQUIRED.value
        headers["Proxy-Authenticate"] = 'Basic realm="signing-proxy"'
    elif status == HTTPStatus.UNAUTHORIZED:
        headers["WWW-Authenticate"] = "X-Proxy-Token"
    if envelopes:
        envelope = envelopes.choose(outcome is not Outcome.NOT_SENT, error is Error.RATE_LIMITED)
        body, sent_as = envelope.fill(message), envelope.status
    else:
        document = {"code": status, "message": message, "msg": message, "error": error.slug}
        body = orjson.dumps(document | {"outcome": outcome, "request_id": reply.request_id})
        sent_as = None
    reply.send(sent_as or status, "application/json", body, *headers.items())
    reply.status = status  # the record is the same in either style
