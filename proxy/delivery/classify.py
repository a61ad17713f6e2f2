"""Classifies a response: what it means for its request, and whether it asks for a pause."""

import asyncio
import time
from dataclasses import dataclass

from proxy.delivery.echo import mask_echo
from proxy.delivery.host import Host
from proxy.delivery.matchers import Matcher, ParsedResponse, parse_response
from proxy.delivery.pauses import Scope, length_of
from proxy.delivery.progress import Progress
from proxy.delivery.rate import MAX_PAUSE
from proxy.delivery.refusals import Refusal, Refusals
from proxy.delivery.retry import BUSY_STATUSES, AttemptResult
from proxy.diagnostics import log
from proxy.errors import Failure, Outcome
from proxy.message.operation import Operation
from proxy.message.request_class import AuthLevel
from proxy.transport.backoff import retry_after
from proxy.transport.response import Response


@dataclass(slots=True)
class Attempt:
    result: AttemptResult
    got: Response | Failure
    was_sent: bool = True
    is_unknown: bool = False  # it changes state, and may or may not have been carried out
    refusal: Refusal | None = None  # of its authentication
    is_rate_limited: bool = False  # all of it
    pause: tuple[Scope, float] | None = None  # that it has begun
    retry_after: float = 0.0
    code: int | str | None = None
    small_body: bytes = b""

    def conclude(self, progress: Progress) -> Response:
        """Makes this the attempt that the caller is told of."""
        if isinstance(self.got, Failure):
            raise self.got
        # A refusal speaks for its own attempt only, not for an earlier one that was lost.
        is_turned_away = self.refusal is not None or self.is_rate_limited or self.got.status == 429
        is_unknown = self.is_unknown or (is_turned_away and progress.may_have_run)
        progress.outcome = Outcome.UNKNOWN if is_unknown else Outcome.ANSWERED
        progress.refusal, progress.is_rate_limited = self.refusal, self.is_rate_limited
        progress.answer_code, progress.small_body = self.code, self.small_body
        return self.got


class ResponseClassifier:
    def __init__(self, host: Host) -> None:
        errors = host.settings.scheme.errors
        self._host = host
        self._field = errors.field
        self._refusals = Refusals(errors)
        self._unknown = Matcher(errors.unknown, errors.field) if errors.unknown else None
        self._limits = Matcher(errors.limited, errors.field) if errors.limited else None

    async def classify(
        self, operation: Operation, response: Response, progress: Progress
    ) -> Attempt:
        clock, status = self._host.state.clock, response.status
        if progress.secrets_sent:
            await mask_echo(response, progress.secrets_sent)
        parsed = await parse_response(response)
        attempt = Attempt(AttemptResult.LOST if response.broke else AttemptResult.FINAL, response)
        if status in BUSY_STATUSES:
            attempt.result = AttemptResult.BUSY
            attempt.retry_after = retry_after(response.headers, clock.now_ns() / 1e9)
        says_unknown = self._unknown is not None and self._unknown.find(parsed) is not None
        attempt.refusal = None if says_unknown else self._refusals.recognise(parsed)
        # A gateway's 5xx says that it lost track of the request, not that nothing happened.
        attempt.is_unknown = operation.request_class.changes_state and (
            says_unknown or (status >= 500 and not attempt.refusal)
        )
        codes = parsed.codes(self._field)
        attempt.code, attempt.small_body = codes[0] if codes else None, parsed.text
        if status == 429 or self._limits:
            self._note_rate_limit(operation, response, parsed, attempt)
        if response.headers.get("Date") != clock.last_date:  # its caller need not wait for this
            asyncio.get_running_loop().call_soon(
                clock.observe, response.headers, self._host.settings
            )
        if attempt.pause:
            self._begin_pause(*attempt.pause, progress)
        return attempt

    def _note_rate_limit(
        self, operation: Operation, response: Response, parsed: ParsedResponse, attempt: Attempt
    ) -> None:
        state, scope, seconds = self._host.state, Scope(), 0.0
        if self._limits and (match := self._limits.find(parsed)):
            attempt.is_rate_limited = match.is_of_all and not match.signal.partly
            state.limits_in_a_row[match.code] += 1
            if state.limits_in_a_row[match.code] >= match.signal.after:
                scope = Scope.of(match.signal, operation.request)
                seconds = length_of(match, response.headers, self._their_time(response))
        elif response.status == 429:
            attempt.is_rate_limited = True
            # Nothing says what this limit covers, so the pause is kept short.
            seconds = min(retry_after(response.headers, self._their_time(response)), MAX_PAUSE)
        elif state.limits_in_a_row and operation.request_class.auth_level is AuthLevel.SIGNATURE:
            state.limits_in_a_row.clear()
        attempt.pause = (scope, seconds) if seconds else None

    def _their_time(self, response: Response) -> float:
        self._host.state.clock.observe(response.headers, self._host.settings)
        return time.time() + self._host.state.clock.skew

    def _begin_pause(self, scope: Scope, seconds: float, progress: Progress) -> None:
        host, state = self._host, self._host.state
        state.pauses.begin(scope, seconds)
        if progress.key and progress.key.shared_rate and scope == Scope() and host.name is None:
            progress.key.shared_rate.pause(state.rate_limit, seconds)
        if state.warnings.allows((scope.kind, seconds > MAX_PAUSE)):
            text = "{upstream} has limited us; pausing {seconds:.1f}s for: {scope}"
            log.warning(
                "paused", text=text, upstream=host.upstream, seconds=seconds, scope=str(scope)
            )
