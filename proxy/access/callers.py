"""Who is calling: told by a token, by the socket's peer, or by both."""

import hashlib
import hmac
import ipaddress
from collections.abc import Mapping
from functools import lru_cache

from proxy.config.address import UNIX_PEER, Source
from proxy.config.model import LOCAL_CALLER, Caller
from proxy.errors import Error, Failure
from proxy.message.headers import as_bytes

LOCAL_SOURCES: tuple[Source, ...] = "localhost", "unix"


class Callers:
    def __init__(self, callers: Mapping[str, Caller]) -> None:
        self.by_name = callers or {LOCAL_CALLER: Caller.model_construct(sources=LOCAL_SOURCES)}
        named = self.by_name.items()
        self._by_peer = [(name, caller) for name, caller in named if not caller.token]
        self._by_token = [
            (_digest(caller.token.reveal()), name, caller) for name, caller in named if caller.token
        ]

    def identify(self, peer: str, token: str | None) -> tuple[str, Caller]:
        """A wrong token is refused even where its network alone would have been let in."""
        candidates = self._by_peer
        if token is not None and self._by_token:
            # Digests have one length, and every one is compared: the time tells nothing.
            given = _digest(token)
            candidates = [
                (n, c) for known, n, c in self._by_token if hmac.compare_digest(known, given)
            ]
        for name, caller in candidates:
            if caller.sources is None or comes_from(peer, caller.sources):
                return name, caller
        raise Failure(
            Error.UNKNOWN_CALLER,
            "no caller matches this address and X-Proxy-Token; see callers in the config",
        )


def is_mesh_address(peer: str, caller: Caller) -> bool:
    """Whether only the word localhost lets in a peer that local programs do not call from."""
    if peer == "127.0.0.1" or not peer.startswith("127.") or caller.token:
        return False
    return not comes_from(peer, tuple(each for each in caller.sources or () if each != "localhost"))


def _digest(token: str) -> bytes:
    return hashlib.sha256(as_bytes(token)).digest()


@lru_cache(maxsize=1024)
def comes_from(peer: str, sources: tuple[Source, ...]) -> bool:
    try:
        address = ipaddress.ip_address(peer)
    except ValueError:
        return peer == UNIX_PEER and "unix" in sources
    address = getattr(address, "ipv4_mapped", None) or address
    if address.is_loopback and "localhost" in sources:
        return True
    return any(address in source for source in sources if not isinstance(source, str))
