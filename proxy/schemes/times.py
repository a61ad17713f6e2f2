"""The forms in which a scheme can write the time."""

import re
from typing import Annotated

from proxy.syntax.section import Grammar, Section
from proxy.syntax.values import Offset, Timeout

NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
NAMED = {
    "iso8601": "%Y-%m-%dT%H:%M:%SZ",
    "iso8601-ms": "%Y-%m-%dT%H:%M:%S.%LZ",
    "http": "%a, %d %b %Y %H:%M:%S GMT",
}


def parse_time_form(text: str) -> str:
    is_pattern = "%" in text and re.fullmatch(r"(?:%[YymdHMSLfab]|[ -$&-~])+", text)
    if not is_pattern and text not in NANOSECONDS | NAMED:
        names = ", ".join([*NANOSECONDS, *NAMED])
        raise ValueError(f"should be {names}, or a pattern like %Y-%m-%dT%H:%M:%S")
    return str(text)


class Timestamp(Section):
    unit: Annotated[str, Grammar(parse_time_form)] = "ms"
    offset: Offset = 0.0
    increasing: bool = False
    window: Timeout = 30.0
