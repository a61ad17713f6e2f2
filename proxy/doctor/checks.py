"""What `doctor` finds out about an upstream, step by step. It sends nothing that changes state."""

import time
from collections.abc import AsyncIterator

from proxy.config.upstream import Retry
from proxy.delivery.call import Call, Progress, Sender
from proxy.delivery.clock import worrying_skew
from proxy.delivery.destination import Destination
from proxy.delivery.keys import EXPIRY_WARNING, Key, Keyring
from proxy.delivery.probe import probe_request
from proxy.delivery.refusals import Reason, Refusal
from proxy.delivery.server_time import ask_date, ask_time_endpoint
from proxy.delivery.signals import Said
from proxy.delivery.upstream import Upstream
from proxy.doctor import network
from proxy.doctor.finding import Finding
from proxy.errors import Failure
from proxy.message.request import Request
from proxy.message.request_class import READ
from proxy.schemes.answers import Area, Errors
from proxy.transport.preview import whole_document


class _Doctor:
    async def announce(self, key: Key) -> None:
        pass

    def confirm(self) -> None:
        pass

    def for_probe(self, probe: Request) -> Sender:
        return self


async def diagnose(upstream: Upstream, path: str | None) -> AsyncIterator[Finding]:
    for step in network.dns, network.tcp, network.tls:
        yield (finding := await step(upstream.name, upstream.settings))
        if finding.verdict == "fail":
            return
    try:
        area, skew = await _find_area(upstream, path)
    except Failure as failure:
        yield Finding("HTTP", "fail", failure.message, network.fix_for(failure, upstream.settings))
        return
    yield _clock(upstream, skew)
    for key in upstream.keyring.keys:
        yield await _try_key(upstream, key, path or next(iter(area.probe), None))
        if (left := key.expires - time.time()) < EXPIRY_WARNING:
            when = f"in {left / 86400:.1f} days" if left > 0 else "already"
            yield Finding(f"key {key.name}", "warn", f"expires {when}", "rotate the key")


async def _find_area(upstream: Upstream, path: str | None) -> tuple[Area, float | None]:
    """Which part of the vendor's API this host serves, by which tells its time; and the skew."""
    settings = upstream.settings
    first = settings.area_of(path or "/")
    target = settings.callers_path((first.probe or ["/"])[0].rpartition(" ")[2])
    by_date = await ask_date(settings, upstream.pool, target)
    for area in first, *([] if path else settings.scheme.areas.values()):
        if reading := await ask_time_endpoint(settings, upstream.pool, area.time):
            return area, reading.skew
    return first, by_date


def _clock(upstream: Upstream, skew: float | None) -> Finding:
    settings = upstream.settings
    if skew is None:
        return Finding("clock", "skip", "the upstream does not tell its time")
    detail = f"the upstream's clock is {skew:+.1f}s from ours"
    if abs(skew) <= min(worrying_skew(settings), settings.scheme.timestamp.window):
        return Finding("clock", "ok", detail)
    upstream.conditions.clock.offset = skew  # so that the keys are judged on their own
    fix = "set the host's clock by NTP; "
    if settings.clock.corrects(skew):
        fix += "meanwhile the proxy corrects it"
    else:
        why = "it is beyond clock.max_offset" if settings.clock.correct else "clock.correct is off"
        fix += f"the proxy does not correct it, as {why}"
    too_far = abs(skew) > settings.scheme.timestamp.window
    return Finding("clock", "fail" if too_far else "warn", f"{detail}: a clock is skewed", fix)


async def _try_key(upstream: Upstream, key: Key, probe: str | None) -> Finding:
    step = f"key {key.name}"
    if probe is None and key.renewal:
        try:
            await key.renewal.ensure()
        except Failure as failure:
            return Finding(
                step, "fail", failure.message, network.fix_for(failure, upstream.settings)
            )
        return Finding(
            step, "ok", "its credentials were fetched", "to try them, name a GET with --path"
        )
    if probe is None:
        return Finding(step, "skip", "the scheme names no request to try", "name a GET with --path")
    once = upstream.settings.model_copy(update={"retry": Retry(attempts=1)})
    keyring = Keyring(upstream.name, [key])
    alone = Upstream(Destination(upstream.name, once, upstream.pool, keyring, upstream.conditions))
    call = Call(probe_request(once, probe), READ, _Doctor(), Progress())
    try:
        answer = await alone.deliver(call)
    except Failure as failure:
        return Finding(step, "fail", failure.message, network.fix_for(failure, once))
    said = Said(answer.status, await whole_document(answer))
    if refusal := call.progress.refusal:
        return _refused(step, refusal)
    detail = f"{call.request.method} {call.request.path.decode()} was answered with {answer.status}"
    # No vendor's error is too large to look into.
    is_large = said.document is None and "json" in answer.headers.get("Content-Type", "")
    if answer.status < 300 and (is_large or _is_success(said, once.scheme.errors)):
        return Finding(step, "ok", detail)
    if (code := call.progress.answer_code) is not None:
        detail += f", code {key.hide_in(str(code))[:80]}"
    if answer.status in (401, 403) or (answer.status < 300 and code is not None):
        return Finding(step, "fail", detail, "check the key, its permissions and its IP allow-list")
    return Finding(step, "fail", detail, "check url; or name a GET that needs the key with --path")


def _is_success(said: Said, errors: Errors) -> bool:
    if errors.success is None:
        return True
    codes = {str(code) for code in said.codes(errors.field)}
    return (
        said.document is not None
        and bool(codes) == bool(errors.success)
        and codes <= set(errors.success)
    )


def _refused(step: str, refusal: Refusal) -> Finding:
    cause = {
        Reason.CLOCK: "the timestamp was refused",
        Reason.KEY: "the API key was refused",
        Reason.SIGNATURE: "the signature was refused, so the secret is probably wrong",
        Reason.OTHER: "the request was refused",
    }[refusal.reason]
    return Finding(step, "fail", f"{cause} (code {refusal.code})", refusal.hint)
