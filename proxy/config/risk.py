"""The settings of `risk`: limits in money, for all upstreams and callers together."""

from collections.abc import Iterator, Mapping
from typing import Annotated

from pydantic import Field

from proxy.config.orders import Amount, Budget, Names
from proxy.config.upstream import Upstream
from proxy.syntax.problems import Mistake, suggest
from proxy.syntax.rule import Rules
from proxy.syntax.section import Section
from proxy.syntax.values import Name

GUARD_NAME = "risk"  # in a record's `guard`, and in the labels of the budget's metrics


class Risk(Section):
    never_blank = ("assets", "max_order", "budget", "upstreams")

    currency: Name
    assets: Annotated[Names, Field(min_length=1)] | None = None
    max_order: Amount | None = None
    budget: Budget | None = None
    allow: Rules = ()
    upstreams: Annotated[Names, Field(min_length=1)] | None = None

    def covers(self, name: str, upstream: Upstream) -> bool:
        """An upstream with no keys cannot trade, and is left out unless it is named."""
        return bool(upstream.keys) if self.upstreams is None else name in self.upstreams

    def conflicts(self) -> Iterator[Mistake]:
        if self.max_order is not None and self.max_order < 0:
            yield ("max_order",), "cannot be negative"

    def conflicts_with(self, upstreams: Mapping[str, Upstream]) -> Iterator[Mistake]:
        """Each mistake's place is given from the top of the config."""
        for index, name in enumerate(self.upstreams or ()):
            if name not in upstreams:
                yield ("risk", "upstreams", index), f"names no upstream; {suggest(name, upstreams)}"
        if undescribed := [
            name
            for name, upstream in upstreams.items()
            if self.covers(name, upstream) and not upstream.scheme.orders
        ]:
            yield (
                ("risk",),
                f"cannot value the orders of {', '.join(undescribed)}, as its scheme describes "
                "none; list the other upstreams in risk.upstreams, or add orders to the scheme",
            )
