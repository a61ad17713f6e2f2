"""What is checked as a request leaves, however long ago it was admitted."""

from typing import NamedTuple, Protocol

from proxy.audit.log import AuditLog
from proxy.audit.record import Record
from proxy.delivery.call import Sender
from proxy.delivery.keys import Key
from proxy.errors import Error, Failure
from proxy.message.request import Request
from proxy.message.request_class import AuthLevel
from proxy.server.admission import guard
from proxy.server.claims import Claims
from proxy.server.inbound import Admitted, Inbound
from proxy.server.routing import Routing


class Today(Protocol):
    """What holds now."""

    routing: Routing
    audit: AuditLog
    claims: Claims | None


class LastLook:
    """The `Sender` that delivery asks before each attempt."""

    def __init__(
        self, inbound: Inbound, admitted: Admitted, request: Request, today: Today
    ) -> None:
        self._inbound = inbound
        self._admitted = admitted
        self._request = request
        self._today = today
        self._audit = today.audit
        self._halts = (
            today.claims.halts if today.claims and not admitted.purpose.passes_halt else None
        )
        self._announced: Key | None = None

    async def announce(self, key: Key) -> None:
        """A request that changes state is on record, with its key, before it can leave."""
        if self._halts and not self._halts.is_fresh and not self._halts.problem:
            await self._halts.refresh()
        if self._admitted.purpose.changes_state and key is not self._announced:
            self.confirm()
            record = self._inbound.record
            needs_key = self._admitted.purpose.auth_level is not AuthLevel.PUBLIC
            self._audit.write("sending", record.entry | (_naming(key) if needs_key else {}))
            record.written_ahead, self._announced = True, key
            await self._audit.flush()
            self._audit.require()

    def confirm(self) -> None:
        inbound, admitted = self._inbound, self._admitted
        # A caller that may only have closed its sending side still gets a read, but no order.
        reply = inbound.reply
        if reply.caller_may_have_left if admitted.purpose.changes_state else reply.caller_left:
            raise Failure(Error.CALLER_LEFT, "the caller left before its request was sent")
        self._audit.require()
        if self._halts:
            self._halts.require_running(admitted.route.upstream.name)
        if (routing := self._today.routing) is not inbound.routing:
            guard(inbound, admitted, self._request, routing)

    def for_probe(self, probe: Request) -> Sender:
        return _Probing(self._inbound.record, probe, self._audit)


class _Probing(NamedTuple):
    """Nothing is signed off the record, not even a request of the proxy's own."""

    cause: Record
    probe: Request
    audit: AuditLog

    async def announce(self, key: Key) -> None:
        entry = {"request_id": self.cause.request_id, "upstream": self.cause.upstream}
        asked = {"method": self.probe.method, "path": self.probe.path.decode()}
        self.audit.write("probing", entry | asked | _naming(key))
        await self.audit.flush()

    def confirm(self) -> None:
        self.audit.require()

    def for_probe(self, probe: Request) -> Sender:
        return self._replace(probe=probe)


def _naming(key: Key) -> dict[str, str]:
    return {"key": key.name, "key_id": key.id} if key.id else {"key": key.name}
