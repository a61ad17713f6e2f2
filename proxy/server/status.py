"""How things stand now: for people as the status, and for Prometheus as gauges."""

import math
import time
from decimal import Decimal
from typing import NamedTuple

from proxy import __version__
from proxy.audit.log import AuditLog
from proxy.audit.metrics import Series
from proxy.delivery.host import Host
from proxy.pipeline.check import Allowance
from proxy.pipeline.snapshot import ConfigSnapshot
from proxy.state.halts import Halts
from proxy.syntax.values import show_duration


class StatusSnapshot(NamedTuple):
    snapshot: ConfigSnapshot
    audit: AuditLog
    halts: Halts | None
    budgets: list[tuple[Allowance, Decimal]]  # each with what has been spent
    certificate_ends: float | None

    def status(self) -> dict[str, object]:
        report: dict[str, object] = {
            "version": __version__,
            "audit_problem": self.audit.problem,
            "state_problem": self.halts and self.halts.problem,
            "upstreams": {host.upstream: self._status_of(host) for host in self._main_hosts()},
        }
        if risk := self.snapshot.config.risk:
            report["risk"] = {
                "currency": risk.currency,
                "assets": risk.assets,
                "max_order": None if risk.max_order is None else f"{risk.max_order:f}",
                "budget": next(iter(self._budgets_of("")), None),
            }
        if self.certificate_ends:
            ends = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(self.certificate_ends))
            report["intercept"] = {"hosts": self.snapshot.intercepted, "certificate_ends": ends}
        return report

    def gauges(self) -> dict[str, Series]:
        named = {(host.upstream,): host for host in self._main_hosts()}
        keys = [(name, key) for (name,), host in named.items() for key in host.keyring.keys]
        gauges: dict[str, Series] = {
            "audit_backlog": {(): self.audit.backlog},
            "audit_available": {(): self.audit.problem is None},
            "audit_dropped_total": {(): self.audit.dropped},
            "upstream_reachable": {n: h.pool.is_reachable is not False for n, h in named.items()},
            "rate_limit_shared": {
                (n,): k.shared_rate.store.is_up for n, k in keys if k.shared_rate
            },
            "clock_offset_seconds": {n: h.state.clock.offset for n, h in named.items()},
            "clock_skew_seconds": {n: h.state.clock.skew for n, h in named.items()},
            "key_expiry_seconds": {
                (n, k.name): k.expires - time.time() for n, k in keys if math.isfinite(k.expires)
            },
            "budget_used": {(b.upstream, b.guard): float(used) for b, used in self.budgets},
            "budget_max": {(b.upstream, b.guard): float(b.max) for b, _ in self.budgets},
        }
        if halts := self.halts:
            gauges["state_available"] = {(): halts.problem is None}
            gauges["halted"] = {n: halts.halt_for(*n) is not None for n in named}
        if self.certificate_ends:
            gauges["certificate_expiry_seconds"] = {(): self.certificate_ends - time.time()}
        return gauges

    def _main_hosts(self) -> list[Host]:
        return [route.host for (_, host), route in self.snapshot.routes.items() if host is None]

    def _status_of(self, main: Host) -> dict[str, object]:
        name, keyring, key = main.upstream, main.keyring, main.keyring.choose(())
        hosts = [
            route.host for route in self.snapshot.routes.values() if route.host.upstream == name
        ]
        refused = [each for each in keyring.keys if each.cooling_until > time.monotonic()]
        halt = self.halts.halt_for(name) if self.halts else None
        return {
            "url": str(main.settings.url),
            "reachable": main.pool.is_reachable,
            "key": key.name,
            "key_id": key.id,
            "refused_keys": [
                {"key": each.name, "reason": each.refused_because} for each in refused
            ],
            "clock_offset_seconds": round(main.state.clock.offset, 3),
            "pauses": [
                {"scope": f"{scope} at {host.name}" if host.name else str(scope)}
                | {"seconds_left": math.ceil(left)}
                for host in hosts
                for scope, left in host.state.pauses.running().items()
            ],
            "halt": halt and halt.reason,
            "reduce_only": bool(halt and halt.is_reduce_only),
            "budgets": self._budgets_of(name),
            "last_error": main.state.last_error,
        }

    def _budgets_of(self, upstream: str) -> list[dict[str, str]]:
        """Amounts are text, so that no reader rounds them."""
        return [
            {
                "guard": b.guard,
                "used": f"{used:f}",
                "max": f"{b.max:f}",
                "per": show_duration(b.per),
            }
            for b, used in self.budgets
            if b.upstream == upstream
        ]
