"""Which headers go on. They stay raw pairs, so order, case, repeats and bytes are kept."""

from collections.abc import Mapping, Sequence

from proxy.config.scheme import Scheme

Pairs = list[tuple[bytes, bytes]]

TOKEN = "X-Proxy-Token"

# RFC 9110, section 7.6.1, with the older names that are still in use.
_HOP_BY_HOP = frozenset(
    b"connection keep-alive proxy-connection proxy-authenticate proxy-authorization "
    b"te trailer transfer-encoding upgrade".split()
)
_OURS_BOTH_WAYS = _HOP_BY_HOP | {b"x-request-id"}
_OURS_OUTBOUND = _OURS_BOTH_WAYS | {b"host", b"content-length", b"expect", TOKEN.lower().encode()}

UPGRADE: Pairs = [(b"Connection", b"Upgrade"), (b"Upgrade", b"websocket")]


def withheld_from(scheme: Scheme) -> frozenset[bytes]:
    names = _OURS_OUTBOUND | {name.lower().encode() for name in scheme.headers}
    # Many servers read _ and - in a name alike, so neither spelling may pose as ours.
    return frozenset(
        spelling for n in names for spelling in (n, n.replace(b"-", b"_"), n.replace(b"_", b"-"))
    )


def strip(
    pairs: Sequence[tuple[bytes, bytes]], withheld: frozenset[bytes] = _OURS_BOTH_WAYS
) -> Pairs:
    kept, named = [], set()
    for pair in pairs:
        name = pair[0].lower()
        if name not in withheld:
            kept.append(pair)
        elif name == b"connection":
            named.update(pair[1].lower().replace(b",", b" ").split())
    if named <= withheld:
        return kept
    named.discard(b"content-length")  # the framing of a relayed body is not up for removal
    return [pair for pair in kept if pair[0].lower() not in named]


def is_websocket(headers: Mapping[str, str]) -> bool:
    if headers.get("Upgrade", "").lower() != "websocket":
        return False
    return "upgrade" in headers.get("Connection", "").lower().replace(",", " ").split()
