"""The settings of `risk`: limits in money, for all upstreams and callers together."""

from collections.abc import Iterator, Mapping

from proxy.config.orders import Amount, Names
from proxy.config.upstream import Upstream
from proxy.syntax.problems import Mistake
from proxy.syntax.rule import Rules
from proxy.syntax.section import Section
from proxy.syntax.values import Name, Timeout


class RiskBudget(Section):
    max: Amount
    per: Timeout
    halt: bool = False


class Risk(Section):
    currency: Name
    assets: Names | None = None
    max_order: Amount | None = None
    budget: RiskBudget | None = None
    allow: Rules = ()
    upstreams: Names | None = None

    def covers(self, upstream: str) -> bool:
        return self.upstreams is None or upstream in self.upstreams

    def conflicts_with(
        self, upstreams: Mapping[str, Upstream], has_state: bool
    ) -> Iterator[Mistake]:
        """Each mistake's place is given from the top of the config."""
        if self.budget and not has_state:
            yield ("risk", "budget"), "needs a place to keep its state: add state: state.db"
