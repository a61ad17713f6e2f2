"""Gets a request to its upstream, and tries again only where that is safe."""

import asyncio

from proxy.delivery.call import Call, Progress
from proxy.delivery.departure import Departure
from proxy.delivery.destination import Destination
from proxy.delivery.judge import Attempt, Judge
from proxy.delivery.retry import AttemptResult, may_retry
from proxy.errors import Error, Failure, Outcome
from proxy.transport.backoff import backoff
from proxy.transport.preview import read_whole
from proxy.transport.response import Response

_CANNOT_CONNECT = Error.UPSTREAM_UNREACHABLE, Error.UPSTREAM_TLS


class Upstream:
    def __init__(self, to: Destination) -> None:
        self.name = to.name
        self.settings = to.settings
        self.pool = to.pool
        self.keyring = to.keyring
        self.conditions = to.conditions
        self._departure = Departure(to)
        self._judge = Judge(to, self._departure)
        self._active = 0

    def keep_ready(self) -> None:
        """From now on, connections and tokens are had before a request needs them."""
        self.pool.keep_warm()
        for key in self.keyring.keys:
            if key.renewal:
                key.renewal.keep_fresh()

    async def deliver(self, call: Call) -> Response:
        """The answer to relay, which must be closed; or a `Failure`."""
        if self._active >= self.settings.max_connections + self.settings.max_queue:
            raise Failure(Error.OVERLOADED, f"the queue for {self.name} is full")
        self._active += 1
        try:
            last = await self._attempt(call)
            if last.result is not AttemptResult.FINAL:
                last = await self._keep_trying(call, last)
        finally:
            self._active -= 1
        if isinstance(last.got, Failure):
            raise last.got
        progress = call.progress
        progress.outcome = _outcome(last, last.got.status, progress)
        progress.refusal, progress.answer_code = last.refusal, last.code
        return last.got

    async def _keep_trying(self, call: Call, attempt: Attempt) -> Attempt:
        retry, standing = self.settings.retry, attempt
        while (
            may_retry(attempt.result, call.purpose.is_repeatable)
            and call.progress.attempts < retry.attempts
            and attempt.asked_to_wait <= retry.max_backoff
            and (isinstance(attempt.got, Failure) or await read_whole(attempt.got))
        ):
            pause = backoff(call.progress.attempts, retry.backoff, retry.max_backoff)
            await asyncio.sleep(max(pause, attempt.asked_to_wait))
            attempt = await self._attempt(call)
            if attempt.was_sent or not standing.was_sent:  # else it has nothing new to tell
                standing = attempt
        return standing

    async def _attempt(self, call: Call) -> Attempt:
        progress = call.progress
        outcome_before, signed_before = progress.outcome, progress.signed
        try:
            key, answer = await self._departure.send(call)
        except Failure as failure:
            if progress.signed is not signed_before:
                progress.is_doubted |= call.purpose.changes_state
                return Attempt(AttemptResult.LOST, failure)
            if failure.error not in _CANNOT_CONNECT:
                return Attempt(AttemptResult.FINAL, failure, was_sent=False)
            progress.attempts += 1
            return Attempt(AttemptResult.NOT_SENT, failure, was_sent=False)
        try:
            attempt = await self._judge.judge(call, key, answer)
        except BaseException:
            answer.close()
            raise
        if attempt.refusal:
            progress.outcome = outcome_before
        elif call.purpose.changes_state:
            progress.is_doubted |= attempt.is_open or answer.broke
        return attempt


def _outcome(last: Attempt, status: int, progress: Progress) -> Outcome:
    """A refusal speaks for its own attempt only, not for an earlier one that was lost."""
    is_turned_away = last.refusal is not None or status == 429
    is_unknown = last.is_open or (is_turned_away and progress.is_doubted)
    return Outcome.UNKNOWN if is_unknown else Outcome.ANSWERED
