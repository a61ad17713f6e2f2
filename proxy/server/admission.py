"""All that is decided from a request's head alone: who asks, of whom, and whether they may."""

from proxy.access import browser, rules, target
from proxy.config.model import Caller
from proxy.server.exchange import Admitted, Exchange
from proxy.server.headers import TOKEN, is_websocket


def admit(exchange: Exchange) -> Admitted:
    request, record = exchange.request, exchange.record
    path, query = target.split(request.raw_path)
    caller = _identify(exchange)
    route, path = target.route(exchange.routing.routes, path)
    name, settings = route.upstream.name, route.upstream.settings
    record["upstream"] = name
    methods = rules.methods_meant(request.method, query, request.raw_headers)
    rules.authorise(caller, name, settings, methods, path, request.raw_headers)
    changes = methods - rules.READ_ONLY
    repeatable = not changes or rules.permits(settings.retry.idempotent, changes, path)
    upgrades = request.method == "GET" and is_websocket(request.headers)
    return Admitted(route, path, query, bool(changes), repeatable, upgrades)


def _identify(exchange: Exchange) -> Caller:
    headers, record = exchange.request.headers, exchange.record
    record["caller"], caller = exchange.routing.callers.identify(record["peer"], headers.get(TOKEN))
    browser.guard(exchange.config, headers, has_token=caller.token is not None)
    return caller
