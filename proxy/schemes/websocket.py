"""The part of a scheme that describes the vendor's WebSocket messages."""

from proxy.syntax.section import Section


class WebSocket(Section):
    pass
