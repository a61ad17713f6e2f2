"""The part of a scheme that says where an order's symbol, size, prices and client ID stand."""

from proxy.syntax.section import Section


class Orders(Section):
    pass
