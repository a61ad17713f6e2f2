"""A loaded config, ready to serve. A reload makes a new one."""

from functools import lru_cache, partial

from proxy.access import target
from proxy.access.browser import refuse_web_pages
from proxy.access.callers import Callers, is_mesh_address
from proxy.access.request_class import Classifier
from proxy.config.model import Caller, Config
from proxy.delivery.classify import ResponseClassifier
from proxy.delivery.host import Host
from proxy.delivery.registry import Hosts
from proxy.diagnostics import Throttle, log
from proxy.errors import Error, Failure
from proxy.message.headers import withheld_beside
from proxy.message.operation import Client, Operation
from proxy.risk.orders import OrderReader


class Route:
    """One host of one upstream, with what is worked out once from its settings."""

    def __init__(self, host: Host) -> None:
        settings, scheme = host.settings, host.settings.scheme
        self.host = host
        self.settings = settings
        self.rest = self  # for a host that serves only sockets, the one that serves their twins
        self.classifier = Classifier(settings)
        self.order_reader = OrderReader(settings)
        self.response_classifier = ResponseClassifier(host)
        self.withheld = withheld_beside(scheme.own_headers)
        self.withheld_at_handshake = self.withheld | withheld_beside(scheme.handshake_headers)
        self.reads_fields = bool(settings.guards or settings.idempotency or scheme.params)
        self.default_type = scheme.default_type
        self.id_header = scheme.id_header or "X-Request-Id"
        self.envelopes = scheme.errors.envelopes if settings.error_style == "vendor" else None


class ConfigSnapshot:
    def __init__(self, config: Config, hosts: Hosts) -> None:
        self.config = config
        self.callers = Callers(config.callers)
        self.routes = {place: Route(host) for place, host in hosts.items()}
        self.by_prefix: dict[str, Route] = {}
        for name, upstream in config.upstreams.items():
            self.by_prefix.setdefault(upstream.prefix, self.routes[name, None])
        self.route_at = lru_cache(maxsize=128)(partial(target.route, self.by_prefix))
        self.intercepted = config.intercepted
        self.risk = {name: config.risk_for(name) for name in config.upstreams}
        self.under_risk = [name for name, risk in self.risk.items() if risk]
        self._warnings = Throttle()
        self._by_peer: dict[str, tuple[str, Caller]] = {}
        for (name, host), route in self.routes.items():
            if websocket := route.settings.scheme.websocket:
                rest_host = websocket.rest_hosts.get(host or route.settings.https_host or "")
                route.rest = self.routes.get((name, rest_host), self.routes[name, None])

    def identify(self, client: Client) -> tuple[str, Caller]:
        if client.token is None and client.peer in self._by_peer:
            return self._by_peer[client.peer]
        name, caller = self.callers.identify(client.peer, client.token)
        if not is_mesh_address(client.peer, caller):
            if client.token is None and len(self._by_peer) < 1024:
                self._by_peer[client.peer] = name, caller
        elif self._warnings.allows(client.peer):
            text = (
                "{peer} was let in as localhost, but a service mesh hands over remote traffic from "
                'such addresses; to keep it out, set from: [127.0.0.1, "::1"] '
                "for the caller {caller}"
            )
            log.warning("unusual_loopback", text=text, peer=client.peer, caller=name)
        return name, caller

    def route_of(self, operation: Operation) -> Route:
        if (route := self.routes.get((operation.upstream, operation.host))) is None:
            raise Failure(
                Error.FORBIDDEN, f"a reload has removed {operation.host or operation.upstream}"
            )
        return route

    def renew(self, operation: Operation) -> Operation:
        """An operation that was made under another config, with its caller and class under this."""
        assert operation.client is not None
        name, caller = self.identify(operation.client)
        refuse_web_pages(self.config, operation.request.given, caller, operation.client.tunnel)
        route = self.route_of(operation)
        classifier = (route.rest if operation.message else route).classifier
        request_class = classifier.classify(operation.methods, operation.request)
        return operation._replace(caller=name, request_class=request_class)
