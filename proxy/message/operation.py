"""What an entrance hands to the pipeline: who asks what of whom. It holds no socket."""

from typing import NamedTuple

from proxy.message.request import Request
from proxy.message.request_class import RequestClass


class Client(NamedTuple):
    """What a caller is identified by. It is looked up again after a reload."""

    peer: str
    token: str | None = None
    tunnel: str | None = None  # the host that it connected to through HTTPS_PROXY


class Operation(NamedTuple):
    client: Client | None  # None for a request of the proxy's own
    caller: str
    upstream: str
    request: Request
    methods: frozenset[str]  # the request's own, and any that it asks to be taken for
    request_class: RequestClass
    host: str | None = None  # with its port unless that is 443; None for the host of `url`
    message: str | None = None  # the name of a WebSocket message; `request` is then its REST twin

    @property
    def path(self) -> str:
        return self.request.path.decode()
