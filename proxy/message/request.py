"""A caller's request as a value: what is to be signed and sent."""

from dataclasses import dataclass
from functools import cached_property

from multidict import MultiMapping

from proxy.message.fields import Fields
from proxy.message.headers import Pairs, as_bytes, is_websocket

FORM = "application/x-www-form-urlencoded"
JSON = "application/json"


@dataclass
class Request:
    method: str
    path: bytes  # after the prefix, and without the upstream's base path
    query: bytes | None  # None when there is no question mark
    body: bytes
    content_type: str | None
    request_id: str
    headers: Pairs  # the caller's that go on
    given: MultiMapping[str]  # all the caller's, by name in any case
    default_type: str = ""  # what the upstream is told of a body that has no Content-Type

    @property
    def target(self) -> bytes:
        return self.path if self.query is None else self.path + b"?" + self.query

    @property
    def effective_type(self) -> str:
        """The content type that the upstream will see."""
        return self.content_type or self.default_type

    @cached_property
    def fields(self) -> Fields:
        return Fields(self.query or b"", self.body, FORM in self.effective_type.lower())

    @property
    def is_handshake(self) -> bool:
        """Whether it asks to open a WebSocket."""
        return self.method == "GET" and is_websocket(self.given)

    def is_labelled(self, kind: str) -> bool:
        return kind in (self.content_type or "").lower()

    def header(self, name: str) -> bytes:
        return as_bytes(self.given.get(name, ""))
