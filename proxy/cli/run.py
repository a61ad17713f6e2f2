import asyncio
import os
import signal
import subprocess
import sys
import tempfile
import urllib.request
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

import click

from proxy.cli.options import config_options
from proxy.cli.running import run_loop
from proxy.config.address import TcpAddress
from proxy.config.model import Config
from proxy.config.reading.load import Sources
from proxy.config.reading.watch import Watch
from proxy.server.reload import Reloader
from proxy.server.service import Service
from proxy.server.tunnel import Tunnels
from proxy.terminal import printable

_FROM_A_TERMINAL = signal.SIGINT, signal.SIGQUIT
_PASSED_ON = *_FROM_A_TERMINAL, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2
_OF_THE_AWS_CHAIN = "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"
_PROXY_VARIABLES = "HTTPS_PROXY", "https_proxy", "WSS_PROXY", "wss_proxy"
_BUNDLE_VARIABLES = "SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "AWS_CA_BUNDLE"


@click.command(context_settings={"allow_interspersed_args": False})
@click.argument("command", nargs=-1, required=True)
@click.option(
    "--intercept", is_flag=True, help="Be COMMAND's HTTPS_PROXY, so that it keeps its real URLs."
)
@config_options
def run(sources: Sources, command: tuple[str, ...], intercept: bool) -> None:
    """Run COMMAND under a proxy of its own.

    It finds the proxy in SIGNING_PROXY_URL, and gets none of the variables that secrets were read
    from. That is hygiene, not isolation: it runs as you, and can read what you can.
    """
    with ExitStack() as stack:
        if intercept:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="signing-proxy-"))
            sources = replace(sources, certs=Path(folder))
        watch = Watch(sources)
        code = run_loop(_run(watch, watch.load(), command, intercept))
    if code == -signal.SIGINT:  # a shell leaves its loop only if we die of Ctrl-C too
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        os.kill(os.getpid(), signal.SIGINT)
    sys.exit(code if code >= 0 else 128 - code)


async def _run(watch: Watch, config: Config, command: tuple[str, ...], intercept: bool) -> int:
    private = {"listen": (TcpAddress("127.0.0.1", 0),), "admin_listen": ()}
    # Standard output is the command's.
    async with Service(config.model_copy(update=private), output=2) as service:
        reloading = asyncio.create_task(
            Reloader(watch, config, service.apply, service.metrics).run()
        )
        url = f"http://{service.addresses[0]}"
        environment = _environment(config, url)
        if intercept and service.tunnels:
            environment |= _intercepting(config, service.tunnels, url)
        code = await _wait_for(command, environment)
        reloading.cancel()
        await service.drain(at_once=True)
    return code or bool(service.unwritten)


def _environment(config: Config, url: str) -> dict[str, str]:
    withheld = config.secret_variables | {"PYDANTIC_DISABLE_PLUGINS"}  # which main has set
    for upstream in config.upstreams.values():
        has_own_keys = all(key.api_key for key in upstream.keys)
        if upstream.scheme.standard == "aws-sigv4" and not has_own_keys:
            withheld.update(_OF_THE_AWS_CHAIN)
    return {k: v for k, v in os.environ.items() if k not in withheld} | {"SIGNING_PROXY_URL": url}


def _intercepting(config: Config, tunnels: Tunnels, url: str) -> dict[str, str]:
    for name in "NO_PROXY", "no_proxy":
        exempt = {"no": os.environ.get(name, "")}
        is_covered = urllib.request.proxy_bypass_environment  # type: ignore[attr-defined]
        if hosts := [host for host in config.intercepted if is_covered(host, exempt)]:
            warning = f"{name} covers {', '.join(hosts[:3])}, so calls there go past the proxy"
            click.echo(printable(f"warning: {warning}"), err=True)
    return {
        **dict.fromkeys(_PROXY_VARIABLES, url),
        **dict.fromkeys(_BUNDLE_VARIABLES, str(tunnels.bundle_file)),
        "NODE_EXTRA_CA_CERTS": str(tunnels.ca_file),
    }


async def _wait_for(command: tuple[str, ...], environment: dict[str, str]) -> int:
    """Its exit code, which is negative if a signal ended it."""
    children: list[subprocess.Popen[bytes]] = []
    for number in _PASSED_ON:  # these run on the loop, so not before the child has started
        if signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup, and for the child too
            asyncio.get_running_loop().add_signal_handler(number, _pass_on, children, number)
    try:
        children.append(subprocess.Popen(command, env=environment, close_fds=False))
    except OSError as error:
        click.echo(printable(f"cannot run {command[0]}: {error.strerror}"), err=True)
        return 127 if isinstance(error, FileNotFoundError) else 126
    return await asyncio.to_thread(children[0].wait)


def _pass_on(children: list[subprocess.Popen[bytes]], number: int) -> None:
    if children and not (number in _FROM_A_TERMINAL and _is_in_the_foreground(children[0])):
        children[0].send_signal(number)


def _is_in_the_foreground(child: subprocess.Popen[bytes]) -> bool:
    """Then the terminal has sent it Ctrl-C already."""
    with suppress(OSError), open("/dev/tty", "rb", buffering=0) as terminal:  # noqa: PTH123
        return os.tcgetpgrp(terminal.fileno()) == os.getpgid(child.pid)
    return False
