"""The seal at the end of each line:

    {...,"chain":"hmac-1f2e3d4c5b6a7980","seq":7,"prev":"<mac of line 6>","mac":"<hex>"}

`mac` covers the line's bytes before `,"mac"`, so a line can be checked alone, and `prev` ties it
to the line before. It is HMAC-SHA256 under the chain key, or plain SHA-256 without one.
"""

import hashlib
import hmac
import re
import secrets
from typing import NamedTuple

_SEAL = re.compile(
    rb',"chain":"((?:hmac|sha256)-[0-9a-f]{16})","seq":([0-9]{1,18}),"prev":"([0-9a-f]{64}|)"'
    rb',"mac":"([0-9a-f]{64})"\}\r?\n?'
)


class Link(NamedTuple):
    """Where a chain stands after a line."""

    chain: bytes
    seq: int
    mac: bytes

    @property
    def is_keyed(self) -> bool:
        return self.chain.startswith(b"hmac")


class Seal(NamedTuple):
    link: Link
    prev: bytes
    covered: bytes


def read_seal(line: bytes) -> Seal | None:
    match = _SEAL.fullmatch(line, max(0, line.rfind(b',"chain":')))
    if not match:
        return None
    return Seal(Link(match[1], int(match[2]), match[4]), match[3], line[: match.end(3) + 1])


class Sealer:
    def __init__(self, key: str | None) -> None:
        self.is_keyed = key is not None
        self._blank = hmac.new(key.encode(), digestmod="sha256") if key else hashlib.sha256()

    def new_chain(self) -> Link:
        kind = "hmac" if self.is_keyed else "sha256"
        return Link(f"{kind}-{secrets.token_hex(8)}".encode(), 0, b"")

    def seal(self, record: bytes, after: Link) -> tuple[bytes, Link]:
        chain, seq = after.chain, after.seq + 1
        covered = b'%b,"chain":"%b","seq":%d,"prev":"%b"' % (record[:-1], chain, seq, after.mac)
        mac = self._mac(covered)
        return b'%b,"mac":"%b"}\n' % (covered, mac), Link(chain, seq, mac)

    def holds(self, seal: Seal) -> bool:
        return hmac.compare_digest(self._mac(seal.covered), seal.link.mac)

    def _mac(self, covered: bytes) -> bytes:
        digest = self._blank.copy()
        digest.update(covered)
        return digest.hexdigest().encode()
