"""Decides what follows when the upstream refuses a request's authentication.

Some codes have several causes. An order is sent again on such a code only after the clock or the
API key has been shown to be at fault.
"""

import time

from proxy.delivery.classify import Attempt
from proxy.delivery.clock import ClockSample, skew_by_date
from proxy.delivery.keys import ApiKey
from proxy.delivery.refusals import Reason, Refusal
from proxy.delivery.retry import AttemptResult
from proxy.diagnostics import log
from proxy.errors import Failure
from proxy.message.operation import Operation
from proxy.message.request_class import AuthLevel
from proxy.pipeline.context import RequestContext
from proxy.pipeline.lookups import Lookups
from proxy.transport.preview import read_whole
from proxy.transport.response import Response

_CLOCK_WAS_RIGHT = (
    "its time was refused, but the clock did not prove wrong, so it was not sent again"
)
_KEY_IS_VALID = "the key was refused for this request only; check its permissions and IP allow-list"


async def examine_refusal(
    attempt: Attempt, operation: Operation, context: RequestContext, lookups: Lookups
) -> None:
    """Sets the attempt's result, and may give its refusal a better hint."""
    refusal, progress, response = attempt.refusal, context.progress, attempt.got
    key, host = progress.key, context.route.host
    assert refusal and key and isinstance(response, Response)
    if operation.client is None or operation.request_class.auth_level is AuthLevel.PUBLIC:
        return
    progress.refusals += ((key, refusal),)
    attempt.result, attempt.retry_after = AttemptResult.FINAL, 0.0
    if refusal.reason is Reason.CLOCK:
        await _learn_time(operation, context, response, lookups)
        window = host.settings.scheme.timestamp.window
        if host.state.clock.was_wrong(progress.clock_offset, window) or not refusal.is_ambiguous:
            attempt.result = AttemptResult.CLOCK_REFUSED
            return
        attempt.refusal = refusal = refusal.reworded(_CLOCK_WAS_RIGHT)
    elif refusal.reason is Reason.KEY and key.renewal:
        # It is the token that was refused. Whether the key is good, its source will say.
        if not progress.has_renewed and key.renewal.drop(progress.renewed or {}):
            progress.has_renewed, attempt.result = True, AttemptResult.KEY_REFUSED
            return
    elif refusal.reason is Reason.KEY:
        if not refusal.is_ambiguous or await _is_invalid(
            key, operation, context, response, lookups
        ):
            if host.keyring.fail_over(key, refusal.hint, progress.refused_keys):
                attempt.result = AttemptResult.KEY_REFUSED
            return
        attempt.refusal = refusal = refusal.reworded(_KEY_IS_VALID)
    _warn(context, key, refusal)


async def _learn_time(
    operation: Operation, context: RequestContext, refusal: Response, lookups: Lookups
) -> None:
    route, clock = context.route, context.route.host.state.clock
    skew = skew_by_date(refusal.headers)
    sample = None if skew is None else ClockSample(skew)
    can_ask = route.settings.clock.correct and await read_whole(refusal)
    async with clock.learning:
        if clock.learned_at > context.progress.sent_at:
            return  # from another refusal, since this request was signed
        if can_ask:
            rest = route.rest if operation.message else route
            path = rest.settings.area_of(operation.path).time
            sample = await lookups.server_time(rest, path) or sample
        if sample:
            clock.learn(sample, route.settings.clock)


async def _is_invalid(
    key: ApiKey, operation: Operation, context: RequestContext, refusal: Response, lookups: Lookups
) -> bool:
    """Sends harmless requests to see whether the API key is invalid.

    That is skipped when there is no second key, and on a host that serves only sockets.
    """
    route = context.route
    probes = () if operation.message else route.settings.area_of(operation.path).probe
    if not probes or len(route.host.keyring.keys) == 1 or not await read_whole(refusal):
        return False
    async with key.probing:
        if key.probed_at < context.progress.sent_at:
            key.was_invalid = await _refuses_all(probes, key, context, lookups)
            key.probed_at = time.monotonic()
    return key.was_invalid


async def _refuses_all(
    probes: tuple[str, ...], key: ApiKey, context: RequestContext, lookups: Lookups
) -> bool:
    for probe in probes:
        try:
            reply = await lookups.probe(context.route, probe, key, context.record)
        except Failure:
            return False
        if not reply.progress.refusal or reply.progress.refusal.reason is not Reason.KEY:
            return False
    return True


def _warn(context: RequestContext, key: ApiKey, refusal: Refusal) -> None:
    host = context.route.host
    if host.state.warnings.allows((key.name, key.id, refusal.code)):
        log.warning(
            "authentication_refused",
            text="{upstream} answered key {key} with code {code}: {hint}",
            upstream=host.upstream,
            key=key.name,
            code=refusal.code,
            hint=refusal.hint,
        )
