import asyncio
import time

import click

from proxy.cli.asking import NoAnswer, ask_at
from proxy.cli.controls import act, load_controls, with_store
from proxy.cli.options import chosen_upstreams, config_options
from proxy.config.model import Controls
from proxy.config.reading.load import Sources
from proxy.state.halts import LEASE, POLL, Report, halt_fields
from proxy.state.store import ALIVE_FOR, EVERY_UPSTREAM, Halt, Store
from proxy.syntax.problems import suggest
from proxy.terminal import printable


@click.command()
@click.option("--upstream", help="Only this upstream.")
@click.option("--reason", default="no reason was given", help="For callers and the log.")
@click.option("--reduce-only", is_flag=True, help="Let orders pass that only shrink a position.")
@click.option(
    "--expect",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="Fail unless N proxies confirm.",
)
@config_options
def halt(
    sources: Sources, upstream: str | None, reason: str, reduce_only: bool, expect: int
) -> None:
    """Stop all orders until resume.

    Reads and cancels still pass. It waits for the running proxies to confirm, and fails if one is
    known to run and has not.
    """
    controls = load_controls(sources)
    chosen_upstreams(upstream, controls.upstreams)
    scope, wanted = upstream or EVERY_UPSTREAM, Halt(printable(reason)[:200], reduce_only)

    async def halt_and_wait(store: Store) -> list[Report]:
        await store.set_halt(scope, wanted, act("halted", halt_fields(scope, wanted)))
        return await _await_reports(store, scope, wanted)

    orders = f"orders to {upstream or 'every upstream'}"
    try:
        reports = with_store(controls, halt_and_wait)
    except click.ClickException as error:
        raise type(error)(printable(f"{orders} may still flow: {error.message}")) from None
    serving = [each for each in reports if not upstream or upstream in each.upstreams]
    confirmed = sum(_confirms(each, scope, wanted) for each in serving)
    if upstream and reports and not serving:
        names = {name for each in reports for name in each.upstreams}
        problem = f"no running proxy has an upstream {upstream}; {suggest(upstream, names)}"
    elif confirmed < len(serving):
        problem = f"{_proxies(len(serving) - confirmed)} did not confirm: stalled, or just crashed"
    elif address := _trading_proxy(controls, upstream, wanted):
        problem = f"the proxy at {address} is not halted; it uses another state store, or none"
    else:
        problem = f"--expect asks for {expect}" if confirmed < expect else ""
    if problem:
        raise click.ClickException(
            printable(f"{orders} may still flow. {_proxies(confirmed)} confirmed, but {problem}")
        )
    is_full = any(_confirms(each, EVERY_UPSTREAM, Halt("")) for each in serving)
    but = ", unless they are reduce-only" if reduce_only and not is_full else ""
    click.echo(printable(f"O{orders[1:]} are halted{but}. {_proxies(confirmed)} confirmed it."))
    if not confirmed:
        warning = "no running proxy uses this state store; if one runs, it is NOT halted"
        click.echo(f"warning: {warning}", err=True)


async def _await_reports(store: Store, scope: str, wanted: Halt) -> list[Report]:
    """Of every proxy that was seen running meanwhile.

    It takes at least a lease: after that, not even a proxy that has lost the store signs an order.
    """
    began, reports = time.monotonic(), dict[str, Report]()
    while True:
        running = {owner: Report.parse(text) for owner, text in (await store.reports()).items()}
        reports |= running
        waited = time.monotonic() - began
        is_confirmed = all(_confirms(each, scope, wanted) for each in reports.values())
        if waited > ALIVE_FOR or (is_confirmed and waited > LEASE * 1.1):
            return list(reports.values())
        await asyncio.sleep(POLL / 2)


def _confirms(report: Report, scope: str, wanted: Halt) -> bool:
    """Another operator's halt counts too, if it is as strict."""
    return scope in report.halts and (
        wanted.is_reduce_only or not Halt.parse(report.halts[scope]).is_reduce_only
    )


def _trading_proxy(controls: Controls, upstream: str | None, wanted: Halt) -> str | None:
    """The config's address, if a proxy answers there that is not halted."""
    address = (controls.admin_listen or controls.listen)[0]
    try:
        upstreams = ask_at(address, "status", "upstreams")["upstreams"]
    except NoAnswer:
        return None
    is_halted = (
        each["halt"] is not None and (wanted.is_reduce_only or not each.get("reduce_only"))
        for name, each in upstreams.items()
        if upstream in (None, name)
    )
    return None if all(is_halted) else str(address)


def _proxies(number: int) -> str:
    return f"{number} running {'proxy' if number == 1 else 'proxies'}"
