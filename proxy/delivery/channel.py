"""How one request is signed and sent: over a pooled HTTP connection, or over a WebSocket."""

from typing import Protocol

from proxy.delivery.host import Host
from proxy.delivery.keys import ApiKey
from proxy.message.operation import Operation
from proxy.message.request_class import AuthLevel
from proxy.signing.signed import Signed, Stamp
from proxy.transport.connection import Connection
from proxy.transport.response import Response, receive


class Channel(Protocol):
    """Each `acquire` is followed by `send` or by `release`. Before `send`, nothing has left."""

    may_resend: bool
    only_key: ApiKey | None  # if no other may sign

    def require_open(self) -> None:
        """Raises a `Failure` if it cannot take this request."""

    async def acquire(self, is_cancel: bool) -> None: ...

    @property
    def is_usable(self) -> bool: ...

    def release(self) -> None: ...

    def sign(self, operation: Operation, key: ApiKey, stamp: Stamp) -> Signed: ...

    async def send(self) -> Response:
        """Sends what was signed last, before its first await."""


class HttpChannel:
    may_resend = True
    only_key: ApiKey | None = None

    _connection: Connection

    def __init__(self, host: Host) -> None:
        self._host = host

    def require_open(self) -> None:
        """A pool can always try another connection."""

    async def acquire(self, is_cancel: bool) -> None:
        self._connection = await self._host.pool.take(is_urgent=is_cancel)

    @property
    def is_usable(self) -> bool:
        return self._connection.is_usable

    def release(self) -> None:
        self._host.pool.give_back(self._connection)

    def sign(self, operation: Operation, key: ApiKey, stamp: Stamp) -> Signed:
        host, request = self._host, operation.request
        auth_level = operation.request_class.auth_level
        if operation.client is None and auth_level is AuthLevel.PUBLIC:
            # It has the vendor's path. A base path that is not signed belongs to a gateway.
            base = "" if host.settings.sign_base_path else host.settings.base_path
            signed = Signed(base.encode() + request.target, [], b"", 0, b"", [], lambda _: b"")
        else:
            signed = key.signer(host.name, host.settings, auth_level).sign(request, stamp)
        headers = request.headers + signed.headers
        head = host.head_writer.write(request.method, signed.target, headers, len(signed.body))
        self._signed = request.method, head, signed.body
        return signed

    async def send(self) -> Response:
        connection, patience = self._connection, self._host.settings.timeouts.response
        return await receive(
            connection.send(*self._signed, patience), connection, self._host.pool, patience
        )
