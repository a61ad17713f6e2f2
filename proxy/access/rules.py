"""Matches a request against rules such as `POST /orders/*`, and applies `allow`."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import lru_cache
from urllib.parse import parse_qsl

from proxy.access.target import hides_separator, loosely, path_variants
from proxy.config.model import Caller
from proxy.config.upstream import Upstream
from proxy.errors import Error, Failure
from proxy.message.operation import Operation
from proxy.syntax.rule import ORDERS, Rule

# Many servers read _ in a header's name as -.
_METHOD_OVERRIDE = re.compile(rb"x[-_](?:http[-_]method(?:[-_]override)?|method[-_]override)")
_PATH_OVERRIDE = re.compile(rb"x[-_](?:original|rewrite)[-_]ur[il]")

Headers = Sequence[tuple[bytes, bytes]]


def methods_meant(method: str, query: str | None, headers: Headers) -> frozenset[str]:
    """The request's method, and any that a server might be told to use in its place.

    Raises a `Failure` for those that are never forwarded.
    """
    methods = {method}
    for name, value in headers:
        if name[0] in b"xX" and _METHOD_OVERRIDE.fullmatch(name.lower()):
            methods.update(word.strip().upper() for word in value.decode("latin-1").split(","))
    if query and ("_method" in query or "%" in query):
        methods.update(value.upper() for name, value in parse_qsl(query) if name == "_method")
    if not methods.isdisjoint(("TRACE", "TRACK", "CONNECT")):
        raise Failure(Error.FORBIDDEN, "TRACE would echo the signature; it and CONNECT are refused")
    return frozenset(methods)


def authorise(caller: Caller, upstream: Upstream, operation: Operation) -> None:
    name, methods = operation.upstream, operation.methods
    if caller.upstreams is not None and name not in caller.upstreams:
        raise Failure(Error.FORBIDDEN, f"this caller may not use {name}")
    for owner, rules in (name, upstream.allow), ("this caller", caller.allow):
        if rules is None:
            continue
        if not allows(rules, operation):
            override = ", or its method override" if len(methods) > 1 else ""
            raise Failure(
                Error.FORBIDDEN, f"no allow rule of {owner} matches this request{override}"
            )
        refuse_path_override(operation.request.headers)


def refuse_path_override(headers: Headers) -> None:
    if any(_PATH_OVERRIDE.fullmatch(header.lower()) for header, _ in headers):
        raise Failure(Error.FORBIDDEN, "a header overrides the path, which rules cannot allow")


def allows(rules: Sequence[Rule], operation: Operation) -> bool:
    """For rules that let something through: only the exact spelling matches."""
    return matches_exactly(rules, operation.methods, operation.path, operation.request_class.groups)


def restricts(rules: tuple[Rule, ...], operation: Operation) -> bool:
    """For rules that hold something back: any spelling that a server might accept matches."""
    request_class = operation.request_class
    groups = request_class.groups | {ORDERS} if request_class.may_be_order else request_class.groups
    return matches_normalised(rules, operation.methods, operation.path, groups)


def matches_exactly(
    rules: Sequence[Rule], methods: Iterable[str], path: str, groups: Collection[str] = ()
) -> bool:
    if not rules:
        return False
    segments = path.split("/")[1:]
    return any(rule.method in groups for rule in rules) or all(
        any(
            rule.method in ("*", method) and _matches(rule.segments, segments, _is_plain)
            for rule in rules
        )
        for method in methods
    )


@lru_cache(maxsize=256)
def matches_normalised(
    rules: tuple[Rule, ...],
    methods: frozenset[str],
    path: str,
    groups: frozenset[str] = frozenset(),
) -> bool:
    """Whether some server might take the request for one of these routes."""
    if not rules:
        return False
    meant, paths = {"*", *methods, *(["GET"] if "HEAD" in methods else [])}, path_variants(path)
    return any(rule.method in groups for rule in rules) or any(
        _matches([loosely(each) for each in rule.segments if each], segments, lambda _: True)
        for rule in rules
        if rule.method in meant
        for segments in paths
    )


def _is_plain(segment: str) -> bool:
    return not hides_separator(segment)


def _matches(pattern: Sequence[str], segments: Sequence[str], fits: Callable[[str], bool]) -> bool:
    """Follows every way through the pattern at once, so no path can make it backtrack."""
    reached = _with_skips(pattern, {0})
    for segment in segments:
        steps = (_step(pattern, at, segment, fits) for at in reached if at < len(pattern))
        reached = _with_skips(pattern, {at for at in steps if at is not None})
        if not reached:
            return False
    return len(pattern) in reached


def _step(pattern: Sequence[str], at: int, segment: str, fits: Callable[[str], bool]) -> int | None:
    if pattern[at] == "**":
        return at if fits(segment) else None
    if pattern[at] == "*":
        return at + 1 if segment and fits(segment) else None
    return at + 1 if pattern[at] == segment else None


def _with_skips(pattern: Sequence[str], reached: set[int]) -> set[int]:
    for at, piece in enumerate(pattern):
        if piece == "**" and at in reached:
            reached.add(at + 1)
    return reached
