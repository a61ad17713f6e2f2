import asyncio
import json
import secrets
import tempfile
import urllib.error
import urllib.request
from contextlib import AsyncExitStack
from pathlib import Path
from typing import BinaryIO

import click

from proxy.cli.record_line import record_line
from proxy.cli.running import run_loop, stop_signal
from proxy.config.address import TcpAddress
from proxy.config.model import Config
from proxy.config.reading.load import Sources, load
from proxy.diagnostics import standard_error
from proxy.errors import StartError
from proxy.sandbox.api import Sandbox
from proxy.sandbox.auth import Authority
from proxy.server.listeners import address_of, listening
from proxy.server.service import Service
from proxy.terminal import counted, printable

_FILL = "/api/v1/orders/fill"
_LOCK = "/api/v1/orders/lock", '{"order_hash":"0x1234","lock_duration":300}'
_CONFIG = """
state: state.db
audit: {file: audit.jsonl, fields: [fill_quantity]}
upstreams:
  taker:
    url: ${URL}
    keys: [{api_key: "${KEY}", api_secret: "${SECRET}"}]
    idempotency: {}
    guards: [{name: fills, match: POST /api/v1/orders/fill, fields: {fill_quantity: {max: 1000}}}]
"""


@click.command()
@click.option("--once", is_flag=True, help="Exit when the story is told.")
def demo(once: bool) -> None:
    """Show the proxy at work, with a sandbox and throwaway keys."""
    run_loop(_demo(once))


async def _demo(once: bool) -> None:
    stop, standard_error.muted = stop_signal(), True
    key, secret = f"demo-{secrets.token_hex(4)}", secrets.token_urlsafe()
    sandbox = Sandbox(Authority({key: secret}))
    async with AsyncExitStack() as stack:
        sockets = stack.enter_context(listening([TcpAddress("127.0.0.1", 0)]))
        await stack.enter_async_context(sandbox.serving(sockets))
        folder = Path(stack.enter_context(_temporary_folder()))
        variables = {"URL": f"http://{address_of(sockets[0])}", "KEY": key, "SECRET": secret}
        url = await _start_proxy(stack, folder, variables)
        log = stack.enter_context((folder / "audit.jsonl").open("rb"))
        await _tell_story(url, sandbox, log)
        _heading("Without --once, it stays up for you to try:" if once else "Try it. Ctrl-C stops.")
        click.echo(
            f"curl {url}{_LOCK[0]} \\\n  -H 'Content-Type: application/json' \\\n  -d '{_LOCK[1]}'"
        )
        while not once and not stop.is_set():
            await asyncio.sleep(0.1)
            _show_records(log)


def _temporary_folder() -> tempfile.TemporaryDirectory[str]:
    try:
        return tempfile.TemporaryDirectory()
    except OSError:  # a container with a read-only root still has this
        return tempfile.TemporaryDirectory(dir="/dev/shm")


async def _start_proxy(stack: AsyncExitStack, folder: Path, variables: dict[str, str]) -> str:
    async def start(port: int) -> str:
        environ = variables | {"SIGNING_PROXY_LISTEN": f"localhost:{port}"}
        config = load(Sources(folder / "config.yaml", environ=environ), Config)
        config.warnings.clear()  # every route is open on purpose
        service = await stack.enter_async_context(Service(config))
        return f"http://localhost:{str(service.addresses[0]).rpartition(':')[2]}"

    (folder / "config.yaml").write_text(_CONFIG)
    try:
        return await start(8080)
    except StartError:
        return await start(0)


async def _tell_story(url: str, sandbox: Sandbox, log: BinaryIO) -> None:
    _heading("1. Your service sends a fill, with no credentials.")
    _say(f"POST {url}{_FILL}    Idempotency-Key: fill-1")
    _say(_order(100))
    status, _ = await _fill(url, 100, "fill-1")

    _heading("2. The API receives the same bytes, signed.")
    for name, value in sandbox.received[-1].headers:
        if name.upper().startswith((b"X-API-", b"X-REQUEST-")):
            click.secho(printable(f" + {name.decode()}: {value.decode()}"), fg="green", bold=True)
    _say(f"It answers {status}.")

    _heading("3. Your HTTP client retries, and sends that fill again.")
    status, _ = await _fill(url, 100, "fill-1")
    fills = counted(sandbox.book.orders["0x1234"].fills, "fill")
    _say(f"It gets the first answer, {status}. The API has carried out {fills}.")

    _heading("4. A bug asks for 100,000.")
    status, message = await _fill(url, 100_000, "fill-2")
    click.secho(f"   {status} {message}", fg="yellow")

    _heading("5. Each is in the audit log.")
    shown = 0
    while (shown := shown + _show_records(log)) < 3:
        await asyncio.sleep(0.01)
    click.echo()


def _order(quantity: int) -> str:
    return f'{{"order_hash":"0x1234","fill_quantity":"{quantity}"}}'


async def _fill(url: str, quantity: int, key: str) -> tuple[int, str]:
    """The answer's status, and its message if it is an error."""
    headers = {"Content-Type": "application/json", "Idempotency-Key": key}
    request = urllib.request.Request(url + _FILL, _order(quantity).encode(), headers)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with await asyncio.to_thread(opener.open, request) as answer:
            return answer.status, ""
    except urllib.error.HTTPError as error:
        return error.code, json.load(error)["message"]
    except OSError as error:
        raise click.ClickException(f"the demo's call failed: {error}") from None


def _show_records(log: BinaryIO) -> int:
    """Those that are new; and how many they were."""
    whole, _, unfinished = log.read().rpartition(b"\n")
    log.seek(-len(unfinished), 1)
    records = [each for each in map(json.loads, whole.splitlines()) if each["event"] == "request"]
    for record in records:
        click.echo(f"   {record_line(record, brief=True)}")
    return len(records)


def _heading(text: str) -> None:
    click.secho(text, fg="cyan", bold=True)


def _say(text: str) -> None:
    click.echo(f"   {text}")
