import asyncio
import signal
import sys

import click

from proxy.cli.options import config_options
from proxy.cli.running import run, stop_signal
from proxy.config.load import Sources
from proxy.config.model import Config
from proxy.config.watch import Watch
from proxy.diagnostics import log, standard_error
from proxy.server.reload import Reloader
from proxy.server.service import Service


@click.command()
@config_options
def serve(sources: Sources) -> None:
    """Run the proxy. SIGHUP reloads the config; SIGTERM drains and stops."""
    watch = Watch(sources)
    sys.exit(run(_serve(watch, watch.load())))


async def _serve(watch: Watch, config: Config) -> int:
    stop, service = stop_signal(), Service(config)
    reloader = Reloader(watch, config, service.apply, service.metrics)
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, reloader.asked.set)
    async with service:
        reloading = asyncio.create_task(reloader.run())
        log.info(f"listening on {', '.join(map(str, service.addresses))}")
        await stop.wait()
        log.info("stopping; a second signal stops without waiting")
        stop.clear()
        ways_out = asyncio.create_task(service.drain()), asyncio.create_task(stop.wait())
        await asyncio.wait(ways_out, return_when=asyncio.FIRST_COMPLETED)
        for task in *ways_out, reloading:
            task.cancel()
    if not service.unwritten:
        return 0
    log.error(f"{len(service.unwritten)} audit records may not have been written; they follow")
    standard_error.put(b"\n".join(service.unwritten).decode())
    return 1
