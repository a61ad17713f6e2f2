"""What is valid in a config, but probably not meant. Above all: a setting that protects nothing."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from proxy.config.model import LOCAL_CALLER, Config
from proxy.config.upstream import Upstream
from proxy.syntax.document import Tree
from proxy.syntax.problems import Trail, dotted
from proxy.syntax.rule import CANCELS, ORDERS, READ_ONLY, READS, Rule
from proxy.syntax.section import BLANK

_EVERYTHING = Rule("*", ("**",))
_PLACEHOLDER = re.compile(r"\{.*\}|<.*>|:[A-Za-z_]+")
_SAFEGUARD = re.compile(
    r"intercept|risk\.budget\.halt|upstreams\.[^.]+\.(?:guards(?:\[\d+\]\.(?:fields|budget\.halt))?"
    r"|inspect_websockets|rate_limit(?:\.rate)?"
    r"|idempotency\.(?:fields|client_order_id|identical_within|required))"
)


def advice_on(config: Config, written: Tree) -> Iterator[str]:
    for name, path in ("audit.file", config.audit.file), ("state", config.state):
        if isinstance(path, Path) and not os.path.isdir(path.parent):  # noqa: PTH112
            yield f"{name}: the folder {path.parent} is missing, so serve will fail"
    if isinstance(config.state, Path) and re.fullmatch(r"[\w.-]+:\d+", config.state.name):
        yield f"state: {config.state.name} is taken for a file; for Redis, start it with redis://"
    yield from _blank_safeguards(written, ())
    if config.risk and not (config.risk.budget or config.risk.max_order is not None):
        yield "risk: has neither max_order nor budget, so an order of any size passes"
    for name, upstream in config.upstreams.items():
        yield from _dead_rules(config, name, upstream)
        yield from (f"upstreams.{name}.{each}" for each in _self_defeating(upstream))
        if upstream.guards and not config.risk_for(name):
            if routes := ", ".join(_unguarded(config, name, upstream)):
                advice = "narrow allow, or add a guard"
                yield f"upstreams.{name}: no guard sees all of {routes}; {advice}"
            yield from _ways_round(config, name, upstream)


def _blank_safeguards(written: Tree, trail: Trail) -> Iterator[str]:
    if isinstance(written, dict):
        for name, value in written.items():
            yield from _blank_safeguards(value, (*trail, name))
    elif isinstance(written, list):
        for index, item in enumerate(written):
            yield from _blank_safeguards(item, (*trail, index))
    elif written in BLANK:
        is_null = written and len(trail) == 3 and trail[-1] == "idempotency"
        if is_null or _SAFEGUARD.fullmatch(dotted(trail)):
            yield f"{dotted(trail)}: is blank, so it protects nothing; fill it in, or remove it"


def _self_defeating(upstream: Upstream) -> Iterator[str]:
    scheme, allow = upstream.scheme, upstream.allow
    orders = _spelt_out([Rule(ORDERS)], upstream)
    for place, rules, harm in (
        ("when_halted", upstream.when_halted, "pass a halt"),
        ("retry.idempotent", upstream.retry.idempotent, "be sent twice"),
    ):
        covering = _spelt_out(rules, upstream)
        if order := next((each for each in orders if _is_within(each, covering)), None):
            yield f"{place}: covers {order}, so an order may {harm}"
    if allow and Rule(ORDERS) in allow and Rule(CANCELS) not in allow:
        named = _spelt_out([each for each in allow if not each.is_group], upstream)
        cancels = [_with_path(c, upstream.callers_path(c.path)) for c in scheme.routes.cancels]
        if cancels and not any(_is_within(c, named) for c in cancels):
            yield "allow: lets orders pass but no cancel; add cancels"
    has_ids = not scheme.orders or any(route.client_id for route in scheme.orders.routes)
    if upstream.idempotency and upstream.idempotency.client_order_id and not has_ids:
        yield "idempotency.client_order_id: its scheme's orders have no client ID; use fields"


def _dead_rules(config: Config, name: str, upstream: Upstream) -> Iterator[str]:
    here, idempotency, risk = f"upstreams.{name}", upstream.idempotency, config.risk_for(name)
    lists = {
        f"{here}.allow": upstream.allow,
        f"{here}.when_halted": upstream.when_halted,
        f"{here}.retry.idempotent": upstream.retry.idempotent,
        f"{here}.idempotency.match": idempotency and idempotency.match,
        f"{here}.idempotency.required": idempotency and idempotency.required,
        "risk.allow": risk and risk.allow,
        **{f"{here}.guards[{n}].match": guard.match for n, guard in enumerate(upstream.guards)},
        **{f"callers.{each}.allow": rules for each, rules in _callers_of(config, name).items()},
    }
    for place, rules in lists.items():
        for rule in rules or ():
            if why := _why_dead(rule, upstream):
                yield f"{place}: {rule} can match nothing at {name}, as {why}"


def _why_dead(rule: Rule, upstream: Upstream) -> str | None:
    scheme = upstream.scheme
    if rule.is_group:
        listed = {CANCELS: scheme.routes.cancels, ORDERS: scheme.order_routes}.get(rule.method)
        return f"its scheme lists no {rule}" if listed == () else None
    if any(_PLACEHOLDER.fullmatch(segment) for segment in rule.segments):
        return "a placeholder is taken as it stands; write * for any segment"
    known = [*scheme.routes.public, *scheme.routes.cancels, *scheme.order_routes]
    for start, what in (upstream.prefix, "prefix"), (upstream.base_path, "path of url"):
        is_the_vendors = any(
            f"{upstream.callers_path(each.path)}/".startswith(f"{start}/") for each in known
        )
        if start and f"{rule.path}/".startswith(f"{start}/") and not is_the_vendors:
            return f"rules are written without the {what}, {start}"
    return None


def _ways_round(config: Config, name: str, upstream: Upstream) -> Iterator[str]:
    scheme = upstream.scheme
    sockets = scheme.websocket.sockets if scheme.websocket else ()
    handshakes = [rule for each in sockets if each.twins for rule in each.match]
    if not config.inspects_websockets(name) and _may_be_called(handshakes, upstream):
        yield (
            f"upstreams.{name}: orders on a WebSocket would go round the guards; "
            "set inspect_websockets: true, or narrow allow"
        )
    if _may_be_called(scheme.routes.trading_tokens, upstream):
        yield (
            f"upstreams.{name}: {scheme.routes.trading_tokens[0]} gives a token that places orders "
            "past the guards; narrow allow, or set risk"
        )


def _may_be_called(reads: Sequence[Rule], upstream: Upstream) -> bool:
    allow = upstream.allow
    return any(allow is None or Rule(READS) in allow or _is_within(each, allow) for each in reads)


def _callers_of(config: Config, upstream: str) -> dict[str, tuple[Rule, ...] | None]:
    """Those that may use it, each with its own `allow`."""
    if not config.callers:
        return {LOCAL_CALLER: None}
    return {
        name: caller.allow
        for name, caller in config.callers.items()
        if caller.upstreams is None or upstream in caller.upstreams
    }


def _unguarded(config: Config, name: str, upstream: Upstream) -> list[str]:
    found: list[Rule] = []
    for caller, own in _callers_of(config, name).items():
        lists = [rules for rules in (upstream.allow, own) if rules is not None] or [(_EVERYTHING,)]
        left_open = [
            [rule for rule in _spelt_out(rules, upstream) if _is_open(rule, upstream, caller)]
            for rules in lists
        ]
        found += left_open[-1] if all(left_open) else []  # a request must pass both lists
    return list(dict.fromkeys(map(str, found)))


def _spelt_out(rules: Sequence[Rule], upstream: Upstream) -> list[Rule]:
    """With `orders` as its routes, and without `reads` and `cancels`."""
    orders = upstream.scheme.order_routes if Rule(ORDERS) in rules else ()
    return [rule for rule in rules if not rule.is_group] + [
        _with_path(rule, upstream.callers_path(rule.path)) for rule in orders
    ]


def _is_open(rule: Rule, upstream: Upstream, caller: str) -> bool:
    routes = upstream.scheme.routes
    if rule.method in READ_ONLY and not routes.writes:
        return False
    guarded = [
        each for guard in upstream.guards if guard.applies_to(caller) for each in guard.match
    ]
    harmless = [*routes.reads, *routes.cancels, *routes.public, *routes.harmless]
    return not (
        _is_within(rule, _spelt_out([*guarded, *upstream.when_halted], upstream))
        or _is_within(_with_path(rule, upstream.vendors_path(rule.path)), harmless)
    )


def _with_path(rule: Rule, path: str) -> Rule:
    return Rule(rule.method, tuple(path.split("/")[1:]))


def _is_within(rule: Rule, others: Sequence[Rule]) -> bool:
    return any(
        each.method in ("*", rule.method) and _spans(each.segments, rule.segments)
        for each in others
    )


def _spans(wide: tuple[str, ...], narrow: tuple[str, ...]) -> bool:
    if wide[:1] == ("**",):
        return any(_spans(wide[1:], narrow[at:]) for at in range(len(narrow) + 1))
    if not wide or not narrow:
        return wide == narrow
    return narrow[0] != "**" and wide[0] in ("*", narrow[0]) and _spans(wide[1:], narrow[1:])
