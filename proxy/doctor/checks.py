"""What `doctor` finds out about an upstream, step by step. It sends nothing that changes state."""

import time
from collections.abc import AsyncIterator

from proxy.audit.log import Entry
from proxy.delivery.clock import skew_by_date, worrying_skew
from proxy.delivery.keys import EXPIRY_WARNING, ApiKey
from proxy.delivery.matchers import ParsedResponse
from proxy.delivery.refusals import Reason, Refusal
from proxy.doctor import network
from proxy.doctor.finding import Finding
from proxy.errors import Failure
from proxy.pipeline.lookups import Lookups
from proxy.pipeline.snapshot import Route
from proxy.schemes.answers import Area, Errors


class NoLog:
    """A running proxy may hold the audit log. What `doctor` sends, it prints instead."""

    def require(self) -> None:
        pass

    def write(self, event: str, entry: Entry) -> None:
        pass

    async def write_ahead(self, event: str, entry: Entry) -> None:
        pass


async def diagnose(route: Route, lookups: Lookups, path: str | None) -> AsyncIterator[Finding]:
    for step in network.dns, network.tcp, network.tls:
        yield (finding := await step(route.host.upstream, route.settings))
        if finding.verdict == "fail":
            return
    try:
        area, skew = await _find_area(route, lookups, path)
    except Failure as failure:
        yield Finding("HTTP", "fail", failure.message, network.fix_for(failure, route.settings))
        return
    yield _clock(route, skew)
    for key in route.host.keyring.keys if route.settings.keys else ():
        yield await _try_key(route, lookups, key, (path,) if path else area.probe)
        if (left := key.expires - time.time()) < EXPIRY_WARNING:
            when = f"in {left / 86400:.1f} days" if left > 0 else "already"
            yield Finding(f"key {key.name}", "warn", f"expires {when}", "rotate the key")


async def _find_area(route: Route, lookups: Lookups, path: str | None) -> tuple[Area, float | None]:
    """The part of the API that this host serves, found by its time endpoint; and the skew."""
    settings = route.settings
    first = settings.area_of(path or "/")
    target = settings.callers_path((first.probe or ["/"])[0].rpartition(" ")[2])
    by_date = skew_by_date((await lookups.get(route, settings.vendors_path(target))).headers)
    for area in first, *([] if path else settings.scheme.areas.values()):
        if sample := await lookups.server_time(route, area.time):
            return area, sample.skew
    return first, by_date


def _clock(route: Route, skew: float | None) -> Finding:
    settings = route.settings
    if skew is None:
        return Finding("clock", "skip", "the upstream does not tell its time")
    detail = f"the upstream's clock is {skew:+.1f}s from ours"
    if abs(skew) <= min(worrying_skew(settings), settings.scheme.timestamp.window):
        return Finding("clock", "ok", detail)
    route.host.state.clock.offset = skew  # so that the keys are judged on their own
    fix = "set the host's clock by NTP; "
    if settings.clock.corrects(skew):
        fix += "meanwhile the proxy corrects it"
    else:
        why = "it is beyond clock.max_offset" if settings.clock.correct else "clock.correct is off"
        fix += f"the proxy does not correct it, as {why}"
    too_far = abs(skew) > settings.scheme.timestamp.window
    return Finding("clock", "fail" if too_far else "warn", f"{detail}: a clock is skewed", fix)


async def _try_key(route: Route, lookups: Lookups, key: ApiKey, probes: tuple[str, ...]) -> Finding:
    """A key is good if any probe is accepted. Else a refusal that names its cause says most."""
    step = f"key {key.name}"
    if not probes and not key.renewal:
        return Finding(step, "skip", "the scheme names no request to try", "name a GET with --path")
    failed: list[tuple[Finding, Refusal | None]] = []
    try:
        if key.renewal and not probes:
            await key.renewal.ensure()
            fix = "to try them, name a GET with --path"
            return Finding(step, "ok", "its credentials were fetched", fix)
        for probe in probes:
            finding, refusal = await _try_probe(route, lookups, key, probe)
            if finding.verdict == "ok":
                return finding
            failed.append((finding, refusal))
    except Failure as failure:
        return Finding(step, "fail", failure.message, network.fix_for(failure, route.settings))
    return min(failed, key=lambda each: (not each[1], each[1] and each[1].reason is Reason.OTHER))[
        0
    ]


async def _try_probe(
    route: Route, lookups: Lookups, key: ApiKey, probe: str
) -> tuple[Finding, Refusal | None]:
    step, reply = f"key {key.name}", await lookups.probe(route, probe, key, None)
    if refusal := reply.progress.refusal:
        return _refused(step, refusal), refusal
    method, _, target = probe.rpartition(" ")
    path = route.settings.callers_path(target).partition("?")[0]
    detail = f"{method or 'GET'} {path} was answered with {reply.status}"
    # No vendor's error is too large to look into.
    is_large = reply.document is None and "json" in reply.headers.get("Content-Type", "")
    parsed = ParsedResponse(reply.status, reply.document)
    if reply.status < 300 and (is_large or _is_success(parsed, route.settings.scheme.errors)):
        return Finding(step, "ok", detail), None
    fix = "check url; or name a GET that needs the key with --path"
    if (code := reply.progress.answer_code) is not None:
        detail += f", code {key.hide_in(str(code))[:80]}"
    if reply.status in (401, 403) or (reply.status < 300 and code is not None):
        fix = "check the key, its permissions and its IP allow-list"
    return Finding(step, "fail", detail, fix), None


def _is_success(parsed: ParsedResponse, errors: Errors) -> bool:
    if errors.success is None:
        return True
    codes = {str(code) for code in parsed.codes(errors.field)}
    return (
        parsed.document is not None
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
