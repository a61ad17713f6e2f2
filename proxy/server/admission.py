"""Who asks, of whom, and whether they may. All of it is decided without a wait."""

from proxy.access import browser, rules, target
from proxy.access.callers import is_mesh_address
from proxy.access.guards import Spending, inspect
from proxy.access.idempotency import IdempotencyKeys, idempotency_keys
from proxy.config.model import Caller
from proxy.diagnostics import log
from proxy.errors import Error, Failure
from proxy.message.headers import TOKEN, is_websocket
from proxy.message.operation import Operation
from proxy.message.request import Request
from proxy.server.inbound import Admitted, Inbound
from proxy.server.routing import Routing


def admit(inbound: Inbound) -> Admitted:
    """From the request's head alone."""
    request, record = inbound.request, inbound.record
    path, query = target.split(request.raw_path)
    record.caller, caller = _identify(inbound, inbound.routing)
    _keep_out_web_pages(inbound, inbound.routing, caller)
    methods = rules.methods_meant(request.method, query, request.raw_headers)
    route, path = target.route(inbound.routing.routes, path)
    inbound.route, record.upstream = route, route.upstream.name
    rules.refuse_echo_and_tunnel(methods)
    upgrades = request.method == "GET" and is_websocket(request.headers)
    return Admitted(caller, route, path, query, methods, inbound.purpose, upgrades)


def guard(
    inbound: Inbound, admitted: Admitted, request: Request, routing: Routing
) -> list[Spending]:
    """Holds the request against the rules of `routing`, which may be newer than its own."""
    name = admitted.route.upstream.name
    caller_name = inbound.record.caller or ""
    caller = admitted.caller
    if routing is not inbound.routing:
        caller_name, caller = _identify(inbound, routing)
        _keep_out_web_pages(inbound, routing, caller)
    if (settings := routing.config.upstreams.get(name)) is None:
        raise Failure(Error.FORBIDDEN, f"a reload has removed {name}")
    operation = Operation(caller_name, name, request, admitted.methods, admitted.purpose)
    rules.authorise(caller, settings, operation)
    return inspect(settings, operation) if settings.guards else []


def identity_of(inbound: Inbound, admitted: Admitted, request: Request) -> IdempotencyKeys | None:
    settings, purpose = admitted.route.settings.idempotency, admitted.purpose
    if not settings or not purpose.changes_state:
        return None
    operation = Operation("", "", request, admitted.methods, purpose)
    if identity := idempotency_keys(settings, operation):
        inbound.record.idempotency_key = ",".join(identity.keys)
    return identity


def _identify(inbound: Inbound, routing: Routing) -> tuple[str, Caller]:
    peer = inbound.record.peer
    name, caller = routing.callers.identify(peer, inbound.request.headers.get(TOKEN))
    if is_mesh_address(peer, caller) and routing.warnings.allows(peer):
        text = (
            "{peer} was let in as localhost, but a service mesh hands over remote traffic from "
            'such addresses; to keep it out, set from: [127.0.0.1, "::1"] for the caller {caller}'
        )
        log.warning("unusual_loopback", text=text, peer=peer, caller=name)
    return name, caller


def _keep_out_web_pages(inbound: Inbound, routing: Routing, caller: Caller) -> None:
    browser.guard(routing.config, inbound.request.headers, has_token=caller.token is not None)
