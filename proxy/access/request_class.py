"""Classifies a request by its scheme's routes.

A list that relaxes something must match exactly. `writes` tightens, so any spelling matches it.
"""

from functools import lru_cache

from proxy.access.rules import matches_exactly, matches_normalised
from proxy.config.upstream import Upstream
from proxy.message.request import Request
from proxy.message.request_class import AuthLevel, RequestClass
from proxy.syntax.rule import READ_ONLY


class Classifier:
    def __init__(self, upstream: Upstream) -> None:
        self._upstream = upstream
        self._by_route = lru_cache(maxsize=128)(self._classify_route)  # callers keep to a few

    def classify(self, methods: frozenset[str], request: Request) -> RequestClass:
        return self._by_route(methods, request.path)

    def _classify_route(self, methods: frozenset[str], raw_path: bytes) -> RequestClass:
        upstream, path = self._upstream, raw_path.decode()
        routes, whole = upstream.scheme.routes, upstream.vendors_path(path)
        auth_level = AuthLevel.SIGNATURE
        if matches_exactly(routes.public, methods, whole):
            auth_level = AuthLevel.PUBLIC
        elif matches_exactly(routes.key_only, methods, whole):
            auth_level = AuthLevel.KEY
        is_write = matches_normalised(routes.writes, methods, whole)
        changes = methods if is_write else methods - READ_ONLY
        if not changes or matches_exactly(routes.reads, changes, whole):
            return RequestClass(auth_level)
        is_cancel = matches_exactly(routes.cancels, methods, whole)
        is_order = (
            auth_level is AuthLevel.SIGNATURE
            if routes.orders is None
            else matches_exactly(routes.orders, methods, whole)
        )
        return RequestClass(
            auth_level,
            changes_state=True,
            is_repeatable=matches_exactly(upstream.retry.idempotent, changes, path),
            is_cancel=is_cancel,
            passes_halt=is_cancel or matches_exactly(upstream.when_halted, methods, path),
            is_order=is_order and not is_cancel,
        )
