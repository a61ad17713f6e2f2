from itertools import product

import click

from proxy.access.idempotency import scoped
from proxy.cli.controls import act, with_store
from proxy.cli.options import chosen_upstreams, config_options
from proxy.config.model import LOCAL_CALLER, Controls
from proxy.config.reading.load import Sources, load
from proxy.errors import Outcome
from proxy.state.store import Store
from proxy.terminal import printable


@click.command()
@click.argument("key")
@click.option("--upstream", help="Needed only if several have this key.")
@click.option("--caller", help="Likewise.")
@config_options
def forget(sources: Sources, key: str, upstream: str | None, caller: str | None) -> None:
    """Free an idempotency key, so that its order can be sent again.

    KEY is the record's idempotency_key. First make sure that the order was not carried out.
    """
    controls = load(sources, Controls)
    upstreams = chosen_upstreams(upstream, controls.upstreams)
    callers = [caller] if caller else list(controls.callers) or [LOCAL_CALLER]
    if not upstreams:
        raise click.UsageError("name the --upstream, or the proxy's --config")

    async def free(store: Store) -> None:
        scopes = product(upstreams, callers)
        found = {s: record for s in scopes if (record := await store.find([scoped(*s, key)]))}
        if not found:
            raise click.ClickException("no request holds this key")
        if len(found) > 1:
            whose = ", ".join(f"{who} at {where}" for where, who in found)
            raise click.UsageError(
                printable(f"it is held by {whose}; name --upstream and --caller")
            )
        [(scope, original)] = found.items()
        if original.outcome is None:
            raise click.ClickException("its request is still under way")
        # A batch's key lists those of its items.
        hashes = [scoped(*scope, each) for each in {key, *key.split(",")}]
        records = [await store.find([each]) for each in hashes]
        own = [h for h, r in zip(hashes, records, strict=True) if r and r[:2] == original[:2]]
        fields = {"upstream": scope[0], "caller": scope[1], "idempotency_key": printable(key)}
        await store.forget(own, act("forgotten", fields | {"original": original.request_id}))
        ended = f"request {original.request_id}, which ended {original.outcome}"
        click.echo(printable(f"Freed the key of {ended}."))
        if original.outcome is not Outcome.UNKNOWN:
            warning = "the upstream answered that order, so sending it again may carry it out twice"
            click.echo(f"warning: {warning}", err=True)

    with_store(controls, free)
