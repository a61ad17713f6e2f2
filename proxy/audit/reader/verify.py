"""Finds the first line at which a log is no longer what the proxy wrote."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from proxy.audit.chain import Link, Seal, Sealer, read_seal
from proxy.audit.reader.line import Line

_UNSEALED = "this line is not a sealed record, so it was edited or inserted"


class Broken(Exception):
    def __init__(self, line: Line, message: str) -> None:
        super().__init__(f"{line.place}: {message}")


class KeyNeeded(Exception):
    pass


@dataclass
class VerifyResult:
    records: int = 0
    chains: dict[bytes, Link] = field(default_factory=dict)  # the last record of each
    notes: list[str] = field(default_factory=list)


def verify(lines: Iterable[Line], key: str | None, partial: bool = False) -> VerifyResult:
    sealer, result = Sealer(key), VerifyResult()
    unsealed: Line | None = None  # the first line with no seal after the last sealed one
    unsealed_bytes = 0
    for line in lines:
        seal = read_seal(line.data)
        if seal is None and not unsealed and _is_torn_end(line):
            result.notes.append(_torn(line))
        elif not line.data.strip():
            raise Broken(unsealed or line, _UNSEALED)
        elif seal is None:
            unsealed, unsealed_bytes = (
                unsealed or line,
                unsealed_bytes + len(line.data.rstrip(b"\r\n")),
            )
        else:
            if unsealed and not _explains_torn_line(line, seal, unsealed, unsealed_bytes):
                break
            _check_seal(line, seal, sealer, result)
            if unsealed:
                result.notes.append(_torn(unsealed))
                unsealed, unsealed_bytes = None, 0
            _check_order(line, seal, result, partial)
            result.chains[seal.link.chain] = seal.link
            result.records += 1
    if unsealed:
        raise Broken(unsealed, _UNSEALED)
    return result


def _is_torn_end(line: Line) -> bool:
    return not line.data.endswith(b"\n") and line.is_cut_off


def _explains_torn_line(line: Line, seal: Seal, unsealed: Line, unsealed_bytes: int) -> bool:
    """A torn line in mid-log is accepted only if a sealed `started` record follows it.

    In a file, that record gives the torn line's length. On standard output it begins a new chain.
    """
    record = line.record()
    if seal.link.seq == 1 and record.get("event") == "started" and "torn_bytes" not in record:
        return unsealed.is_cut_off and unsealed_bytes == len(unsealed.data.rstrip(b"\r\n"))
    return record.get("torn_bytes") == unsealed_bytes


def _torn(line: Line) -> str:
    return f"{line.place}: torn: a crash cut this line short"


def _check_seal(line: Line, seal: Seal, sealer: Sealer, result: VerifyResult) -> None:
    is_first = seal.link.chain not in result.chains
    if seal.link.is_keyed and not sealer.is_keyed and not result.records:
        raise KeyNeeded
    if not sealer.holds(seal):
        other_cause = ", or it was sealed with another chain key" if is_first else ""
        if is_first and sealer.is_keyed and not seal.link.is_keyed:
            other_cause = ", or it was written without the chain key"
        raise Broken(
            line, f"this line does not match its mac, so it was edited or inserted{other_cause}"
        )


def _check_order(line: Line, seal: Seal, result: VerifyResult, partial: bool) -> None:
    seq, last = seal.link.seq, result.chains.get(seal.link.chain)
    if last is None and seq > 1:
        if not partial and line.record().get("event") != "rotated":
            raise Broken(
                line,
                f"the log starts at record {seq}, so earlier lines were removed or moved "
                "(--partial accepts an excerpt)",
            )
        result.notes.append(f"{line.place}: starts at record {seq}; earlier ones were not given")
    elif last is None and result.chains:
        result.notes.append(f"{line.place}: a new chain starts, unlinked to the lines before")
    elif last and seq > last.seq + 1:
        raise Broken(line, f"record {last.seq + 1} should be here: it was removed or moved")
    elif last and seq <= last.seq:
        raise Broken(line, f"record {seq} follows record {last.seq}: it was inserted or moved")
    elif last and seal.prev != last.mac:
        raise Broken(line, "this line does not follow the one before, so one was edited")
