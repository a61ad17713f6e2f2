"""OAuth 2's client credentials grant (RFC 6749, section 4.4)."""

import base64
import math
import re
import time
from dataclasses import dataclass
from urllib.parse import quote_plus, urlencode

from proxy.config.endpoint import Endpoint
from proxy.config.secret import Secret, reveal
from proxy.credentials.renewal import Fetched, NoCredentials
from proxy.errors import Failure
from proxy.message.request import FORM, JSON
from proxy.transport.backoff import retry_after
from proxy.transport.head import HeadWriter
from proxy.transport.pool import Pool
from proxy.transport.preview import whole_document
from proxy.transport.response import receive

_NAME = "the token endpoint"
_MAX_RESPONSE = 2**20
_TOKEN = re.compile(r"[!-~]+")
# Only these are repeated: anything else in an answer could be the secret.
_ERRORS = (
    "invalid_request",
    "invalid_client",
    "invalid_grant",
    "invalid_scope",
    "unauthorized_client",
    "unsupported_grant_type",
)


@dataclass(frozen=True)
class Client:
    endpoint: Endpoint
    target: str
    id: Secret | None
    secret: Secret | None
    scope: str
    audience: str

    async def __call__(self) -> Fetched:
        try:
            status, wait, document = await self._ask()
        except Failure as failure:
            raise NoCredentials(failure.message) from None
        answer = document if isinstance(document, dict) else {}
        if status != 200:
            error = f" {answer['error']}" if answer.get("error") in _ERRORS else ""
            is_refusal = status == 401 or error == " invalid_client"
            raise NoCredentials(f"{_NAME} answered {status}{error}", is_refusal, wait)
        token, kind = answer.get("access_token"), str(answer.get("token_type", "bearer"))
        is_bearer = kind.lower() in ("bearer", "bearertoken")
        if not (isinstance(token, str) and _TOKEN.fullmatch(token) and is_bearer):
            raise NoCredentials(f"{_NAME} gave no bearer token")
        return Fetched({"session_token": token}, _lifetime(answer.get("expires_in")))

    async def _ask(self) -> tuple[int, float, object]:
        login = ":".join(quote_plus(reveal(each)) for each in (self.id, self.secret))
        form = {"grant_type": "client_credentials", "scope": self.scope, "audience": self.audience}
        form = {name: value for name, value in form.items() if value}
        headers = [
            (b"Authorization", b"Basic " + base64.b64encode(login.encode())),
            (b"Content-Type", FORM.encode()),
            (b"Accept", JSON.encode()),
            (b"User-Agent", b"signing-proxy"),
        ]
        body, patience = urlencode(form).encode(), self.endpoint.timeouts.response
        head = HeadWriter(self.endpoint).write("POST", self.target.encode(), headers, len(body))
        pool = Pool(_NAME, self.endpoint)
        pool.retire()  # so that it keeps no connection until the next token is due
        connection = await pool.take()
        answer = await receive(
            connection.send("POST", head, body, patience), connection, pool, patience
        )
        wait = retry_after(answer.headers, time.time())
        return answer.status, wait, await whole_document(answer, _MAX_RESPONSE)


def _lifetime(expires_in: object) -> float:
    """Without one, a token is used until it is refused."""
    is_number = re.fullmatch(r"[0-9]{1,12}(?:\.[0-9]+)?", str(expires_in))
    return (float(str(expires_in)) if is_number else 0.0) or math.inf
