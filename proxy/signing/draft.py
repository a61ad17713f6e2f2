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
    content_type: str
    request_id: str

    @property
    def is_form(self) -> bool:
        return self.content_type.lower().startswith(FORM)

    @property
    def opens_like_json(self) -> bool:
        return re.match(rb"\s*[{\[]", self.body) is not None
