import asyncio

import click

from proxy.cli.controls import act, with_store
from proxy.cli.options import chosen_upstreams, config_options
from proxy.config.model import Controls
from proxy.config.reading.load import Sources, load
from proxy.state.halts import POLL, halt_fields
from proxy.state.store import EVERY_UPSTREAM, Store
from proxy.terminal import printable


@click.command()
@click.option("--upstream", help="Only this upstream.")
@config_options
def resume(sources: Sources, upstream: str | None) -> None:
    """Lift a halt."""
    controls = load(sources, Controls)
    chosen_upstreams(upstream, controls.upstreams)

    async def lift(store: Store) -> None:
        halts = (await store.poll()).halts
        if upstream and EVERY_UPSTREAM in halts:
            raise click.ClickException("every upstream is halted; resume without --upstream")
        lifted = [name for name in halts if upstream in (None, name)]
        for name in lifted:
            await store.set_halt(name, None, act("resumed", halt_fields(name, halts[name])))
        await asyncio.sleep(2 * POLL if lifted else 0)  # so that the next order finds it lifted
        for name in lifted:
            click.echo(printable(f"Orders to {name or 'every upstream'} are resumed."))
        if not lifted:
            click.echo("Nothing was halted.")

    with_store(controls, lift)
