"""A loaded config, ready to answer requests. A request keeps the one that it began with."""

from collections.abc import Mapping

from proxy.access.callers import Callers
from proxy.access.request_class import Classifier
from proxy.config.model import Config
from proxy.delivery.upstream import Upstream
from proxy.diagnostics import Throttle
from proxy.message.headers import withheld_beside


class Route:
    def __init__(self, upstream: Upstream) -> None:
        settings = self.settings = upstream.settings
        self.upstream = upstream
        self.classifier = Classifier(settings)
        self.withheld = withheld_beside(settings.scheme.own_headers)
        self.id_header = settings.scheme.id_header or "X-Request-Id"
        self.envelopes = (
            settings.scheme.errors.envelopes if settings.error_style == "vendor" else None
        )


class Routing:
    def __init__(self, config: Config, upstreams: Mapping[str, Upstream]) -> None:
        self.config = config
        self.warnings = Throttle()
        self.callers = Callers(config.callers)
        self.routes = {each.settings.prefix: Route(each) for each in upstreams.values()}
