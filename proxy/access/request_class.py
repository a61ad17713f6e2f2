"""Classifies a request by its scheme's routes.

A list that relaxes something must match exactly. A list that tightens matches any spelling.
"""

from dataclasses import replace
from fnmatch import fnmatchcase
from functools import lru_cache

from proxy.access.rules import matches_exactly, matches_normalised
from proxy.config.upstream import Upstream
from proxy.message.request import Request
from proxy.message.request_class import AuthLevel, RequestClass
from proxy.schemes.routes import Action
from proxy.syntax.rule import CANCELS, ORDERS, READ_ONLY


class Classifier:
    def __init__(self, upstream: Upstream) -> None:
        self._upstream = upstream
        self._action = upstream.scheme.routes.action
        self._order_routes = upstream.scheme.order_routes
        self._by_route = lru_cache(maxsize=128)(self._classify_route)  # callers keep to a few

    def classify(self, methods: frozenset[str], request: Request) -> RequestClass:
        by_route = self._by_route(methods, request.path)
        if self._action is None or not by_route.is_way_out:
            return by_route
        if _names_only(self._action.reads, self._action, request):
            return by_route
        is_cancel = _names_only(self._action.reads + self._action.cancels, self._action, request)
        return self._classify_write(methods, request.path.decode(), by_route.auth_level, is_cancel)

    def _classify_route(self, methods: frozenset[str], raw_path: bytes) -> RequestClass:
        upstream, path = self._upstream, raw_path.decode()
        routes, whole = upstream.scheme.routes, upstream.vendors_path(path)
        auth_level = AuthLevel.SIGNATURE
        if not upstream.keys or matches_exactly(routes.public, methods, whole):
            auth_level = AuthLevel.PUBLIC
        elif matches_exactly(routes.key_only, methods, whole):
            auth_level = AuthLevel.KEY
        is_write = matches_normalised(routes.writes, methods, whole)
        changes = methods if is_write else methods - READ_ONLY
        if not changes or matches_exactly(routes.reads, changes, whole):
            request_class = RequestClass(auth_level)
        else:
            is_cancel = matches_exactly(routes.cancels, methods, whole)
            request_class = self._classify_write(methods, path, auth_level, is_cancel, changes)
        gives_token = matches_normalised(routes.trading_tokens, methods, whole)
        return replace(request_class, gives_trading_token=gives_token)

    def _classify_write(
        self,
        methods: frozenset[str],
        path: str,
        auth_level: AuthLevel,
        is_cancel: bool,
        changes: frozenset[str] | None = None,
    ) -> RequestClass:
        """`changes` are those of the methods that change state; by default, all."""
        upstream = self._upstream
        routes, whole = upstream.scheme.routes, upstream.vendors_path(path)
        is_listed_order = matches_exactly(self._order_routes, methods, whole)
        groups = frozenset([CANCELS] if is_cancel else [ORDERS] if is_listed_order else [])
        is_order = (
            auth_level is AuthLevel.SIGNATURE
            if routes.orders is None
            else matches_exactly(routes.orders, methods, whole)
        )
        return RequestClass(
            auth_level,
            changes_state=True,
            is_repeatable=matches_exactly(
                upstream.retry.idempotent, changes or methods, path, groups
            ),
            is_cancel=is_cancel,
            passes_halt=is_cancel or matches_exactly(upstream.when_halted, methods, path, groups),
            is_order=is_order and not is_cancel,
            may_be_order=not is_cancel and matches_normalised(self._order_routes, methods, whole),
            is_harmless=matches_exactly(routes.harmless, methods, whole),
            groups=groups,
        )


def _names_only(patterns: tuple[str, ...], action: Action, request: Request) -> bool:
    """Whether every action that the request names is among `patterns`."""
    return not request.fields.is_too_large and all(
        isinstance(name, str) and any(fnmatchcase(name, pattern) for pattern in patterns)
        for name in request.fields.find(action.field)
    )
