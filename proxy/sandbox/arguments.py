"""Reads the values of a query or a JSON body."""

import json
import math
import re
from collections.abc import Mapping, Sequence

Arguments = Mapping[str, object]
Document = dict[str, object]

_MAX_PAGE_SIZE = 100


class Refusal(Exception):
    """The vendor publishes no business codes, so the HTTP status serves as the code too."""

    def __init__(self, message: str, status: int = 400, details: str = "") -> None:
        super().__init__(message)
        self.status, self.details = status, details


def json_object(body: bytes) -> Document:
    try:
        document = json.loads(body)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise Refusal("the body should be a JSON object")
    return document


def text(arguments: Arguments, name: str) -> str:
    value = arguments.get(name)
    if not isinstance(value, str) or not value:
        raise Refusal(f"{name} should be text")
    return value


def whole_number(arguments: Arguments, name: str, default: str = "", least: int = 1) -> int:
    written = str(arguments.get(name, default))
    if not re.fullmatch(r"[0-9]{1,78}", written) or int(written) < least:
        raise Refusal(f"{name} should be a whole number, {least} or more")
    return int(written)


def page_of(items: Sequence[Document], name: str, arguments: Arguments) -> Document:
    page = whole_number(arguments, "page", default="1")
    size = whole_number(arguments, "page_size", default="20")
    if size > _MAX_PAGE_SIZE:
        raise Refusal(f"page_size should be at most {_MAX_PAGE_SIZE}")
    return {
        "total": len(items),
        "page": page,
        "page_size": size,
        "total_pages": math.ceil(len(items) / size),
        name: items[(page - 1) * size : page * size],
    }
