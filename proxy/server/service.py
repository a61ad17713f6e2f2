"""The running proxy, from start to stop."""

import asyncio
import socket
from collections.abc import Awaitable
from contextlib import AsyncExitStack, suppress
from typing import Self

from aiohttp import web

from proxy import __version__
from proxy.audit.log import AuditLog
from proxy.audit.metrics import Metrics
from proxy.config.address import Address
from proxy.config.model import Config
from proxy.config.upstream import OWN_PREFIX
from proxy.delivery.refusals import listed_codes
from proxy.delivery.registry import Registry
from proxy.diagnostics import log, standard_error
from proxy.errors import Failure
from proxy.pipeline.process import Pipeline
from proxy.pipeline.snapshot import ConfigSnapshot
from proxy.pipeline.state import State
from proxy.server.admin import Admin
from proxy.server.handler import Handler
from proxy.server.listeners import BACKLOG, address_of, listening
from proxy.server.tunnel import Tunnels
from proxy.state.opening import open_store
from proxy.transport.server import Dispatch, Server, is_in_a_tunnel
from proxy.transport.streams import Outbox

_OWN_ROUTES = f"{OWN_PREFIX}/"
_FLUSH_TIME = 3.0
_DAY = 86400.0


class Service:
    """Serves inside `async with`. Leaving the block ends what `drain` has not seen through."""

    def __init__(self, config: Config, output: int = 1) -> None:
        """`output` is the descriptor for the audit log, where the config names no file."""
        self._output = output
        self.config = config
        self.metrics = Metrics()
        self.addresses: list[Address] = []
        self.admin_addresses: list[Address] = []
        self.unwritten: list[bytes] = []  # audit records, if the log was failing at the end
        self._stack = AsyncExitStack()
        self._servers: list[Server] = []
        self._outbox = Outbox()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            main = stack.enter_context(listening(self.config.listen, self.config.admin_listen))
            admin = stack.enter_context(listening(self.config.admin_listen, self.config.listen))
            self.addresses = [address_of(sock) for sock in main]
            self.admin_addresses = [address_of(sock) for sock in admin]
            store = open_store(self.config.state) if self.config.state else None
            # Responses leave before their records, or a crash could hide that one never arrived.
            self._audit = AuditLog(self.config.audit, self._output, self._outbox.flush)
            stack.push_async_callback(self._close_log)
            self._registry = Registry()
            stack.push_async_callback(self._registry.close)
            if state := State(store, self._audit) if store else None:
                stack.push_async_callback(state.close)
            snapshot = self._snapshot_of(self.config, state)
            self._pipeline = pipeline = Pipeline(snapshot, self._audit, self.metrics, state)
            stack.callback(pipeline.lookups.close)
            self.tunnels = Tunnels(pipeline) if self.config.intercept else None
            self._handler = Handler(pipeline, self.tunnels)
            self._admin = Admin(self._handler, pipeline, self._audit)
            self._admin.certificate_ends = self.tunnels.certificate.ends if self.tunnels else None
            await self._record_start()
            if state:
                await state.start(self._registry.hosts.values())
            await self._serve(stack, admin, self._admin.handle)
            self._listeners = await self._serve(stack, main, self._dispatch)
            stack.push_async_callback(self._cancel_stragglers)
            stack.callback(asyncio.create_task(self._warn_daily()).cancel)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    def apply(self, config: Config) -> None:
        self._pipeline.snapshot = self._snapshot_of(config, self._pipeline.state)
        self._handler.sockets.check_again()
        for name in self.config.upstreams.keys() - config.upstreams.keys() if config.state else ():
            text = "{upstream} is gone; its halt, idempotency keys and budgets follow no new name"
            log.warning("upstream_removed", text=text, upstream=name)
        if self.tunnels:
            self.tunnels.warn_of_new_hosts()
        self.config = config
        self._audit.write("reloaded", self._keys_in_use())
        log.info("reloaded", text="reloaded the config")

    async def drain(self, at_once: bool = False) -> None:
        """`at_once` skips shutdown.delay, which is for callers that are still running."""
        self._announce_leaving()
        await asyncio.sleep(0 if at_once else self.config.shutdown.delay)
        self._stop_taking_requests()
        await self._handler.wait_until_idle(self.config.shutdown.grace)

    def _dispatch(self, request: web.BaseRequest) -> Awaitable[bool]:
        if request.raw_path.startswith(_OWN_ROUTES) and not is_in_a_tunnel(request):
            return self._admin.on_main_listener(request)
        return self._handler.handle(request)

    def _snapshot_of(self, config: Config, state: State | None) -> ConfigSnapshot:
        standard_error.format = config.log_format
        for warning in config.warnings:
            log.warning("config_doubtful", text="{advice}", advice=warning)
        snapshot = ConfigSnapshot(config, self._registry.configure(config))
        for name, upstream in config.upstreams.items():
            host = self._registry.hosts[name, None]
            host.keyring.warn_of_expiry()
            keys, codes = [key.name for key in upstream.keys], listed_codes(upstream.scheme.errors)
            self.metrics.expect(name, list(snapshot.callers.by_name), keys, codes)
        for host in self._registry.hosts.values():
            host.keep_ready()
        if state:
            state.halts.upstreams = list(config.upstreams)
        return snapshot

    def _keys_in_use(self) -> dict[str, object]:
        upstreams = self.config.upstreams.items()
        keys = {name: [key.name for key in upstream.keys] for name, upstream in upstreams}
        environment = {"environment": self.config.environment} if self.config.environment else {}
        return {**environment, "keys": keys}

    async def _record_start(self) -> None:
        optional = {
            "admin_listen": [str(address) for address in self.admin_addresses],
            "torn_bytes": self._audit.torn_bytes,
        }
        record = {"version": __version__, "listen": [str(address) for address in self.addresses]}
        given = {name: value for name, value in optional.items() if value}
        with suppress(Failure):  # the record waits, and requests are refused until it is written
            await self._audit.write_ahead("started", {**record, **self._keys_in_use(), **given})

    async def _serve(
        self, stack: AsyncExitStack, sockets: list[socket.socket], dispatch: Dispatch
    ) -> list[asyncio.Server]:
        server = Server(dispatch, self._handler.refuse, lambda: self.config.limits, self._outbox)
        loop, listeners = asyncio.get_running_loop(), []
        stack.push_async_callback(server.hang_up)
        self._servers.append(server)
        for sock in sockets:
            is_unix = sock.family == socket.AF_UNIX
            create = loop.create_unix_server if is_unix else loop.create_server
            listeners.append(await create(server, sock=sock, backlog=BACKLOG))
            stack.callback(listeners[-1].close)
        return listeners

    async def _warn_daily(self) -> None:
        while True:
            await asyncio.sleep(_DAY)
            for name in self.config.upstreams:
                self._registry.hosts[name, None].keyring.warn_of_expiry()
            if self.tunnels:
                self.tunnels.warn_of_expiry()

    def _announce_leaving(self) -> None:
        self._admin.leaving = True
        for server in self._servers:
            server.is_leaving = True

    def _stop_taking_requests(self) -> None:
        self._announce_leaving()
        self._pipeline.is_stopping = True
        self._handler.sockets.check_again()
        for listener in self._listeners:
            listener.close()

    async def _cancel_stragglers(self) -> None:
        self._stop_taking_requests()
        for task in self._handler.under_way:
            task.cancel()
        await self._handler.wait_until_idle(1)

    async def _close_log(self) -> None:
        self._audit.write("stopped", {})
        self.unwritten = await self._audit.close(_FLUSH_TIME)
        if self.unwritten:
            text = "{count} of the audit records may not have been written; they follow"
            log.error("audit_unwritten", text=text, count=len(self.unwritten))
            standard_error.put(b"\n".join(self.unwritten).decode())
