"""The store in Redis, for replicas. Each step is one run of redis_store.lua."""

import asyncio
import json
import math
import secrets
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from proxy.config.secret import Secret
from proxy.errors import Outcome
from proxy.state.redis_link import RedisLink
from proxy.state.store import (
    ALIVE_FOR,
    FORMAT,
    Act,
    Commit,
    Conflict,
    Halt,
    Heartbeat,
    IdempotencyRecord,
    NewerFormat,
    OverBudget,
    Poll,
    Reservation,
)

_PREFIX = "{signing-proxy}:"  # the braces put all keys into one slot of a cluster
_ALWAYS = "format", "halts", "owners", "meta", "acts", "reports", "pauses"


class RedisStore:
    def __init__(self, url: Secret) -> None:
        self._link = RedisLink(url)
        self._script = Path(__file__).with_suffix(".lua").read_text("utf-8")

    async def reserve(self, reservation: Reservation) -> Conflict | None:
        arguments: list[object] = [*reservation[:4], reservation.fingerprint, _ms(reservation.keep)]
        arguments += int(reservation.passes_halt), int(reservation.is_reduce_only)
        for _, units, limit, seconds, halts in reservation.debits:
            arguments += _digits(units), _digits(limit), _ms(seconds), _as_json(halts)
        budgets = [debit.budget for debit in reservation.debits]
        match await self._run("reserve", arguments, reservation.keys, budgets):
            case [b"over", index]:
                return OverBudget(index)
            case [b"halted", stored]:
                return Halt.parse(stored.decode())
            case other:
                return _original(other)

    async def commit(self, commits: Sequence[Commit]) -> None:
        await asyncio.gather(
            *(
                self._run("commit", [held.token, str(outcome), response, _ms(keep)], held.keys)
                for held, outcome, response, keep in commits
            )
        )

    async def release(self, reservation: Reservation) -> None:
        amounts = [_digits(debit.units) for debit in reservation.debits]
        budgets = [debit.budget for debit in reservation.debits]
        await self._run("release", [reservation.token, *amounts], reservation.keys, budgets)

    async def find(self, keys: Sequence[bytes]) -> IdempotencyRecord | None:
        return _original(await self._run("find", keys=keys))

    async def forget(self, keys: Sequence[bytes], act: Act) -> None:
        await self._run("forget", [json.dumps(act)], keys)

    async def spent(self, budget: str) -> int:
        return int((await self._run("spent", budgets=[budget]))[1])

    async def set_halt(self, upstream: str, halt: Halt | None, act: Act) -> None:
        stored = halt.stored if halt else ""
        await self._run("halt" if halt else "resume", [upstream, stored, json.dumps(act)])

    async def restore_halts(self, halts: Mapping[str, Halt]) -> None:
        await self._run("restore_halts", [_as_json(halts)])

    async def poll(self, heartbeat: Heartbeat | None = None) -> Poll:
        owner, report, recorded = heartbeat or ("", "", None)
        arguments = secrets.token_hex(8), owner, report, "" if recorded is None else recorded
        _, store_id, is_new, stored, acts, last_act = await self._run("poll", arguments)
        halts = {upstream: Halt.parse(halt) for upstream, halt in _as_dict(stored).items()}
        acts = [Act(*json.loads(act)) for act in acts]
        return Poll(store_id.decode(), bool(is_new), halts, acts, last_act)

    async def reports(self) -> dict[str, str]:
        return _as_dict((await self._run("reports"))[1])

    async def sign_off(self, owner: str) -> None:
        await self._run("sign_off", [owner])

    async def set_pause(self, name: str, seconds: float) -> None:
        await self._run("set_pause", [name, _ms(seconds)])

    async def pauses(self) -> dict[str, float]:
        _, ends, now = await self._run("pauses")
        return {name: (float(end) - now) / 1000 for name, end in _as_dict(ends).items()}

    async def close(self) -> None:
        await self._link.close()

    async def _run(
        self,
        step: str,
        arguments: Sequence[object] = (),
        keys: Sequence[bytes] = (),
        budgets: Sequence[str] = (),
    ) -> Any:
        names = [*_ALWAYS, *(f"key:{key.hex()}" for key in keys)]
        names += [f"{kind}:{budget}" for budget in budgets for kind in ("debits", "spent")]
        opening = step, FORMAT, _ms(ALIVE_FOR), len(keys)
        result = await self._link.run(
            self._script, [_PREFIX + name for name in names], [*opening, *arguments]
        )
        if result[0] == b"format":
            raise NewerFormat(result[1])
        return result


def _original(result: list[bytes]) -> IdempotencyRecord | None:
    if result[0] != b"original":
        return None
    request_id, fingerprint, outcome, response = result[1:]
    ended = Outcome(outcome.decode()) if outcome else None
    return IdempotencyRecord(request_id.decode(), fingerprint, ended, response)


def _as_json(halts: Mapping[str, Halt]) -> str:
    return json.dumps({upstream: halt.stored for upstream, halt in halts.items()})


def _as_dict(flat: list[bytes]) -> dict[str, str]:
    texts = [each.decode() for each in flat]
    return dict(zip(texts[::2], texts[1::2], strict=True))


def _digits(units: int) -> str:
    return f"{units:048}"


def _ms(seconds: float) -> int:
    return math.ceil(seconds * 1000)
