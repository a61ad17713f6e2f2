"""The part of a scheme that says what the vendor's routes need and do."""

from proxy.schemes.answers import Texts
from proxy.syntax.rule import RouteList
from proxy.syntax.section import Section
from proxy.syntax.values import Name


class Action(Section):
    """A field in which a request names what it does, besides its method and path.

    Where the two disagree, the stricter counts. The lists hold patterns such as `Describe*`.
    """

    field: Name
    reads: Texts = ()
    cancels: Texts = ()


class Routes(Section):
    public: RouteList = ()
    key_only: RouteList = ()
    reads: RouteList = ()
    writes: RouteList = ()
    cancels: RouteList = ()
    orders: RouteList | None = None
    harmless: RouteList = ()  # they change state but move no money, so `risk` lets them pass
    trading_tokens: RouteList = ()  # they give a token that can place orders without the proxy
    action: Action | None = None
