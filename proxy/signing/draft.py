"""A request on its way to being signed."""

import re
from typing import NamedTuple

FORM = "application/x-www-form-urlencoded"
JSON = "application/json"


class Draft(NamedTuple):
    method: str
    path: bytes  # after the prefix, and without the upstream's base path
    query: bytes | None  # None when there is no question mark
    body: bytes
    content_type: str | None
    request_id: str

    def is_labelled(self, kind: str) -> bool:
        return kind in (self.content_type or "").lower()

    @property
    def opens_like_json(self) -> bool:
        return re.match(rb"\s*[{\[]", self.body) is not None
