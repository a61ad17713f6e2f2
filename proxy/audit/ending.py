"""How an earlier run left the log, so that the next can continue its chain."""

import mmap
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from proxy.audit.chain import Seal, read_seal


class Ending(NamedTuple):
    seal: Seal | None = None  # of the last whole record
    torn_bytes: int = 0  # after it
    mid_line: bool = False


def ending_of(path: Path) -> Ending:
    if not path.is_file() or not path.stat().st_size:
        return Ending()
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as log:
        end, torn_bytes, seal = len(log), 0, None
        while end > 0:
            start = log.rfind(b"\n", 0, end) + 1
            if seal := read_seal(log[start:end]):
                break
            torn_bytes += end - start
            end = start - 1
        return Ending(seal, torn_bytes, log[-1:] != b"\n")


def last_before_rotation(path: Path) -> Seal | None:
    """The end of a file that was rotated while the proxy was stopped.

    Only a `stopped` record will do: any other may have been continued in a file that is gone.
    """
    rotated = re.compile(re.escape(path.name) + r"[.-][0-9][0-9-]*(\.\w+)?")
    with suppress(OSError, ValueError):
        siblings = (each for each in path.parent.iterdir() if rotated.fullmatch(each.name))
        newest = max(siblings, key=lambda each: each.stat().st_mtime_ns)
        seal = ending_of(newest).seal if newest.name[-1].isdigit() else None  # not compressed
        if seal and b',"event":"stopped",' in seal.covered[:64]:
            return seal
    return None
