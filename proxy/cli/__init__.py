"""The command line. Each command is a module, imported only when it is used."""

import gc
import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from proxy import __version__
from proxy.errors import StartError
from proxy.terminal import printable

COMMANDS = (
    *("serve", "run", "demo", "sandbox", "check", "sign", "doctor", "health"),
    *("status", "halt", "resume", "forget", "audit", "schemes"),
)


@contextmanager
def _no_root_certificates() -> Iterator[None]:
    """aiohttp loads them twice on import, for a client that we do not use: 2 MB, and start time."""
    before = os.environ.get("SSL_CERT_FILE")
    os.environ["SSL_CERT_FILE"] = os.devnull
    try:
        yield
    finally:
        del os.environ["SSL_CERT_FILE"]
        os.environ.update({} if before is None else {"SSL_CERT_FILE": before})


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        with _no_root_certificates():
            module = importlib.import_module(f"{__name__}.{cmd_name}")
        command: click.Command = getattr(module, cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        from proxy.syntax.problems import ConfigError

        try:
            return super().invoke(ctx)
        except ConfigError as error:
            click.echo(error, err=True)
            ctx.exit(2)
        except StartError as error:
            raise click.ClickException(printable(str(error))) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="signing-proxy %(version)s")
def commands() -> None:
    """Sign API requests on localhost, forward them, and audit each one."""


def main() -> None:
    # Requests leave few cycles, and the default of 700 has the collector run all the time.
    gc.set_threshold(20_000)
    # Any installed plugin would be shown every value that is validated, secrets among them.
    os.environ["PYDANTIC_DISABLE_PLUGINS"] = "__all__"
    # structlog imports rich if it can, for a renderer that we do not use: 4 MB, and start time.
    sys.modules["rich"] = None  # type: ignore[assignment]
    importlib.import_module("structlog")
    del sys.modules["rich"]
    commands(prog_name="signing-proxy")
