"""What an entrance hands to the pipeline: who asks what of whom. It holds no socket."""

from typing import NamedTuple

from proxy.message.request import Request
from proxy.message.request_class import RequestClass


class Operation(NamedTuple):
    caller: str
    upstream: str
    request: Request
    methods: frozenset[str]  # the request's own, and any that it asks to be taken for
    request_class: RequestClass
    host: str | None = None  # with its port unless that is 443; None for the host of `url`

    @property
    def path(self) -> str:
        return self.request.path.decode()
