"""A vendor's hosts, as a scheme or an upstream lists them."""

import re
from typing import Annotated

from proxy.syntax.section import Grammar, one_or_more

_LABEL = r"[a-z0-9_](?:[a-z0-9_-]{0,61}[a-z0-9])?"
_HOST = re.compile(rf"({_LABEL}(?:\.{_LABEL})*)\.?(?::([0-9]{{1,5}}))?")


def parse_host(text: str) -> str:
    """In lower case, with its port unless that is 443, as a Host header has it."""
    match = _HOST.fullmatch(text.strip().lower())
    if not match or not 0 < (port := int(match[2] or 443)) < 65536:
        raise ValueError("should be a host, with a port unless that is 443, like example.com:8443")
    return match[1] if port == 443 else f"{match[1]}:{port}"


Hosts = Annotated[tuple[Annotated[str, Grammar(parse_host)], ...], one_or_more]
