"""Keeps out web pages, which can reach localhost from any site that a developer has open."""

import ipaddress
import re
from collections.abc import Mapping
from functools import lru_cache

from proxy.config.model import Caller, Config
from proxy.errors import Error, Failure


def refuse_web_pages(
    config: Config, headers: Mapping[str, str], caller: Caller | None, tunnel: str | None = None
) -> None:
    """`tunnel` is the host that the request came to through HTTPS_PROXY."""
    host, origin = headers.get("Host", "").lower(), headers.get("Origin")
    # After DNS rebinding a page is same-origin, and only Host shows the name it came by.
    if not (tunnel or (caller and caller.token)) and not _is_ours(host, config.allowed_hosts):
        raise Failure(
            Error.FORBIDDEN,
            "this Host could be a web page's; add it to allowed_hosts, or send X-Proxy-Token",
        )
    if origin is not None:
        if origin.lower() in config.allowed_origins:
            return
        # Some WebSocket libraries send the address that they connect to.
        own = [f"http://{host}", *([f"https://{host}", f"https://{tunnel}"] if tunnel else [])]
        if origin.lower() not in own:
            raise Failure(Error.FORBIDDEN, "this Origin is not in allowed_origins")
    if headers.get("Sec-Fetch-Site", "none").lower() not in ("none", "same-origin"):
        raise Failure(Error.FORBIDDEN, "a page of another site made this request")


@lru_cache(maxsize=64)
def _is_ours(host: str, allowed: tuple[str, ...]) -> bool:
    name = re.sub(r":[0-9]*$", "", host).lower()
    if "." not in name or name.rstrip(".") in ("localhost", *allowed):
        return True
    try:
        ipaddress.ip_address(name.removeprefix("[").removesuffix("]"))
    except ValueError:
        return False
    return True
