import asyncio
import json
import secrets
import tempfile
import urllib.error
import urllib.request
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any, BinaryIO

import click

from proxy.audit.reader.line import LogRecord
from proxy.cli.controls import act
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
from proxy.state.halts import halt_fields
from proxy.state.opening import open_store
from proxy.state.store import EVERY_UPSTREAM, Halt, Store
from proxy.terminal import counted, printable

_ORDERS = "/api/v1/orders"
_TAKER_ADDRESS = "0x" + "ab" * 20
_TERMS = "maker principal asset is_buy ticker exchange price quantity incentive deadline nonce"
_HALT = Halt("a drill")
_CONFIG = """
state: state.db
risk: {currency: USD, max_order: 20000, budget: {max: 50000, per: 24h}}
audit: {file: audit.jsonl, answer_fields: [data.status]}
upstreams:
  taker:
    url: ${URL}
    keys: [{api_key: "${KEY}", api_secret: "${SECRET}"}]
    idempotency: {}
"""


@click.command()
@click.option("--once", is_flag=True, help="Exit after the demo, and do not keep serving.")
def demo(once: bool) -> None:
    """Take one order through the proxy, against a sandbox."""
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
        desk = _Desk(url, stack.enter_context((folder / "audit.jsonl").open("rb")))
        stack.push_async_callback((store := open_store(folder / "state.db")).close)
        await _tell_story(desk, sandbox, store)
        _heading("Without --once, it stays up for you to try:" if once else "Try it. Ctrl-C stops.")
        _say(f"curl {url}{_ORDERS}/available")
        while not once and not stop.is_set():
            await asyncio.sleep(0.1)
            while record := desk.next_record():
                _say(record_line(record, brief=True))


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


class _Desk:
    """Plays the order service, and prints the audit record of each of its requests."""

    def __init__(self, url: str, log: BinaryIO) -> None:
        self._url, self._log = url, log

    async def lock(self, order: dict[str, Any]) -> None:
        await self.call(
            "lock", {"order_hash": order["order_hash"], "taker_address": _TAKER_ADDRESS}
        )

    async def fill(self, order: dict[str, Any], quantity: int, idempotency_key: str) -> Any:
        body = {
            "order": {name: order[name] for name in _TERMS.split()},
            "signature": order["signature"],
            "fill_quantity": str(quantity),
            "taker_incentive": "0",
        }
        return await self.call("fill", body, {"Idempotency-Key": idempotency_key})

    async def call(
        self, route: str, body: object = None, headers: dict[str, str] | None = None
    ) -> Any:
        request = urllib.request.Request(
            f"{self._url}{_ORDERS}/{route}",
            None if body is None else json.dumps(body).encode(),
            {"Content-Type": "application/json"} | (headers or {}),
        )
        document = await asyncio.to_thread(_send, request)
        _say(record_line(await self.wait_for("request"), brief=True))
        return document

    async def wait_for(self, event: str) -> LogRecord:
        while not (record := self.next_record(event)):
            await asyncio.sleep(0.01)
        return record

    def next_record(self, event: str = "request") -> LogRecord | None:
        while (line := self._log.readline()).endswith(b"\n"):
            record: LogRecord = json.loads(line)
            if record["event"] == event:
                return record
        self._log.seek(-len(line), 1)  # the rest of it is still being written
        return None


async def _tell_story(desk: _Desk, sandbox: Sandbox, store: Store) -> None:
    _heading("1. Your service, with no credentials, locks an order. The audit log says:")
    order, another, *_ = (await desk.call("available"))["data"]
    await desk.lock(order)

    _heading(f"2. It fills all {order['quantity']} {order['ticker']}. The proxy signs the request.")
    await desk.fill(order, 100, "fill-1")
    for name, value in sandbox.received[-1].headers:
        if name.upper().startswith(b"X-API-"):
            click.secho(printable(f" + {name.decode()}: {value.decode()}"), fg="green", bold=True)

    _heading("3. Your HTTP client retries the fill. The duplicate is not sent.")
    await desk.fill(order, 100, "fill-1")
    fills = (await desk.call(f"filled?order_hash={order['order_hash']}"))["data"]["fills"]
    _say(
        f"The API has {counted(len(fills), 'fill record')}, of {fills[0]['fill_quantity']} shares."
    )

    _heading("4. A bug locks another order, and fills far too much.")
    await desk.lock(another)
    click.secho(f"   {(await desk.fill(another, 400, 'fill-2'))['message']}", fg="yellow")

    _heading("5. You halt. No fill passes, but the lock can still be given back.")
    await store.set_halt(EVERY_UPSTREAM, _HALT, act("halted", halt_fields(EVERY_UPSTREAM, _HALT)))
    await desk.wait_for("halted")
    await desk.fill(another, 4, "fill-3")
    await desk.call("unlock", {"order_hash": another["order_hash"]})
    await store.set_halt(EVERY_UPSTREAM, None, act("resumed", halt_fields(EVERY_UPSTREAM, _HALT)))
    await desk.wait_for("resumed")
    click.echo()


def _send(request: urllib.request.Request) -> Any:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(request) as response:
            return json.load(response)
    except urllib.error.HTTPError as error:
        return json.load(error)
    except OSError as error:
        raise click.ClickException(f"the demo's request failed: {error}") from None


def _heading(text: str) -> None:
    click.secho(text, fg="cyan", bold=True)


def _say(text: str) -> None:
    click.echo(f"   {text}")
