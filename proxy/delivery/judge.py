"""What an answer means for its request, and what it teaches of the key, the clock and limits."""

from dataclasses import dataclass

from proxy.delivery.call import Call
from proxy.delivery.departure import Departure
from proxy.delivery.destination import Destination
from proxy.delivery.echo import mask_echo
from proxy.delivery.keys import Key
from proxy.delivery.limits import Limits
from proxy.delivery.proof import Proof
from proxy.delivery.refusals import Reason, Refusal, Refusals
from proxy.delivery.retry import BUSY_STATUSES, AttemptResult, retry_after
from proxy.delivery.signals import Signals, hear
from proxy.diagnostics import log
from proxy.errors import Failure
from proxy.message.request_class import AuthLevel
from proxy.transport.response import Response

_CLOCK_WAS_RIGHT = (
    "its time was refused, but the clock did not prove wrong, so it was not sent again"
)
_KEY_IS_ALIVE = "the key was refused for this request only; check its permissions and IP allow-list"


@dataclass(slots=True)
class Attempt:
    result: AttemptResult
    got: Response | Failure
    was_sent: bool = True
    is_open: bool = False  # it changes state, and may or may not have been carried out
    refusal: Refusal | None = None
    asked_to_wait: float = 0.0
    code: int | str | None = None


class Judge:
    def __init__(self, to: Destination, departure: Departure) -> None:
        errors = to.settings.scheme.errors
        self._to = to
        self._field = errors.field
        self._refusals = Refusals(errors)
        self._unknown = Signals(errors.unknown, errors.field) if errors.unknown else None
        self._limits = Limits(to)
        self._proof = Proof(to, departure, self._refusals)

    async def judge(self, call: Call, key: Key, answer: Response) -> Attempt:
        clock, status, wait = self._to.conditions.clock, answer.status, 0.0
        clock.observe(answer.headers, self._to.settings)
        if call.progress.secrets_sent:
            await mask_echo(answer, call.progress.secrets_sent)
        said = await hear(answer)
        self._limits.heed(call, key, answer, said)
        is_unknown = bool(self._unknown and self._unknown.find(said))
        refusal = None if is_unknown else self._refusals.recognise(said)
        if refusal and call.purpose.auth_level is not AuthLevel.PUBLIC:
            result, refusal = await self._heed(refusal, call, key, answer)
        elif status in BUSY_STATUSES:
            result, wait = AttemptResult.BUSY, retry_after(answer.headers, clock.now_ns() / 1e9)
        else:
            result = AttemptResult.LOST if answer.broke else AttemptResult.FINAL
        # A gateway's 5xx says that it lost track of the request, not that nothing happened.
        is_open = call.purpose.changes_state and (is_unknown or (status >= 500 and not refusal))
        codes = said.codes(self._field)
        return Attempt(result, answer, True, is_open, refusal, wait, codes[0] if codes else None)

    async def _heed(
        self, refusal: Refusal, call: Call, key: Key, answer: Response
    ) -> tuple[AttemptResult, Refusal]:
        progress = call.progress
        progress.refusals += ((key, refusal),)
        if refusal.reason is Reason.CLOCK:
            if await self._proof.clock_was_wrong(call, answer) or not refusal.is_ambiguous:
                return AttemptResult.CLOCK_REFUSED, refusal
            refusal = refusal.reworded(_CLOCK_WAS_RIGHT)
        elif refusal.reason is Reason.KEY and key.renewal:
            # It is the token that was refused. Whether the key is good, its source will say.
            if not progress.has_renewed:
                progress.has_renewed = True
                key.renewal.drop(progress.renewed or {})
                return AttemptResult.KEY_REFUSED, refusal
        elif refusal.reason is Reason.KEY:
            if not refusal.is_ambiguous or await self._proof.key_is_dead(key, call, answer):
                has_standby = self._to.pass_over(key, refusal.hint, progress)
                return AttemptResult.KEY_REFUSED if has_standby else AttemptResult.FINAL, refusal
            refusal = refusal.reworded(_KEY_IS_ALIVE)
        self._warn(key, refusal)
        return AttemptResult.FINAL, refusal

    def _warn(self, key: Key, refusal: Refusal) -> None:
        if self._to.conditions.warnings.allows((key.name, key.id, refusal.code)):
            log.warning(
                "authentication_refused",
                text="{upstream} answered key {key} with code {code}: {hint}",
                upstream=self._to.name,
                key=key.name,
                code=refusal.code,
                hint=refusal.hint,
            )
