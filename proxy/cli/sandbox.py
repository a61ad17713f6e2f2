import click

from proxy.cli.running import run_loop, stop_signal
from proxy.config.address import Address, parse_address
from proxy.diagnostics import log
from proxy.sandbox.api import Sandbox
from proxy.sandbox.auth import Authority
from proxy.server.listeners import address_of, listening
from proxy.syntax.values import parse_offset

_KEY, _SECRET = "sandbox-key", "sandbox-secret"


@click.command(context_settings={"show_default": True})
@click.option("--listen", type=parse_address, metavar="ADDRESS", default="localhost:9000")
@click.option("--api-key", multiple=True, default=[_KEY], help="Repeat for more API keys.")
@click.option("--api-secret", multiple=True, default=[_SECRET], help="One for each API key.")
@click.option("--expired-key", multiple=True, help="An API key that gets code 10010010.")
@click.option("--disabled-key", multiple=True, help="An API key that gets code 401.")
@click.option("--read-only-key", multiple=True, help="An API key that gets code 403 but for GET.")
@click.option("--clock-offset", type=parse_offset, metavar="TIME", default="0s", help="Like -10m.")
@click.option("--error-status", type=click.IntRange(200, 599), help="HTTP status of coded errors.")
@click.option(
    "--lose-every",
    type=click.IntRange(1),
    metavar="N",
    help="Carry out every Nth fill and drop its response, to rehearse an unknown order.",
)
def sandbox(
    listen: Address,
    api_key: tuple[str, ...],
    api_secret: tuple[str, ...],
    expired_key: tuple[str, ...],
    disabled_key: tuple[str, ...],
    read_only_key: tuple[str, ...],
    clock_offset: float,
    error_status: int | None,
    lose_every: int | None,
) -> None:
    """Run a local Taker API for development.

    It checks signatures as the vendor does, and has a few pending orders to lock and fill. A
    restart brings them back.
    """
    if len(api_key) != len(api_secret):
        raise click.UsageError("give one --api-secret for each --api-key")
    secrets = dict.fromkeys(expired_key + disabled_key, "")
    secrets.update(zip(api_key, api_secret, strict=True))
    if not set(read_only_key) <= set(api_key):
        raise click.UsageError("a --read-only-key must also be given as --api-key")
    states = set(expired_key), set(disabled_key), set(read_only_key)
    for key, secret in zip(api_key, api_secret, strict=True):
        shown = secret if secret == _SECRET else "as given"  # it could be a real one
        log.info("sandbox_key", text="API key {key}, API secret {secret}", key=key, secret=shown)
    api = Sandbox(Authority(secrets, *states, clock_offset), error_status, lose_every)
    run_loop(_serve(api, listen))


async def _serve(api: Sandbox, address: Address) -> None:
    stop = stop_signal()
    api.on_request = lambda line: log.info("sandbox_request", text="{line}", line=line)
    with listening([address]) as sockets:
        async with api.serving(sockets):
            addresses = ", ".join(str(address_of(sock)) for sock in sockets)
            log.info("listening", text="listening on {addresses}", addresses=addresses)
            await stop.wait()
