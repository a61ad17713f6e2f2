"""What the commands that act through `state` share."""

import getpass
import os
import time
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path
from typing import TypeVar

import click

from proxy.cli.running import run_loop
from proxy.config.model import Controls
from proxy.config.reading.load import Sources, load
from proxy.config.reading.salvage import salvage_controls
from proxy.state.opening import open_store
from proxy.state.store import Act, Store, Unavailable
from proxy.syntax.problems import ConfigError
from proxy.terminal import printable

T = TypeVar("T")


def load_controls(sources: Sources) -> Controls:
    """A mistake elsewhere in the config must not stand between an operator and the store."""
    try:
        return load(sources, Controls)
    except ConfigError as error:
        if (controls := salvage_controls(sources)) is None:
            advice = "the state store cannot be found in it; name it in SIGNING_PROXY_STATE"
            raise ConfigError(*error.problems, advice) from None
        for problem in error.problems:
            click.echo(f"warning: {problem}", err=True)
        return controls


def act(event: str, fields: Mapping[str, object]) -> Act:
    """With who asked, and when."""
    try:
        user = os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        user = f"uid {os.getuid()}"
    seconds, ms = divmod(time.time_ns() // 10**6, 1000)
    asked_at = time.strftime(f"%Y-%m-%dT%H:%M:%S.{ms:03}Z", time.gmtime(seconds))
    return Act(event, {**fields, "user": printable(user)[:64], "asked_at": asked_at})


def with_store(controls: Controls, use: Callable[[Store], Awaitable[T]]) -> T:
    place = controls.state
    if place is None:
        raise click.UsageError(
            "no state is configured; name the proxy's --config, or set SIGNING_PROXY_STATE"
        )
    if isinstance(place, Path) and not place.exists():  # a new file would reach no proxy
        raise click.ClickException(printable(f"no proxy has used the state file {place}"))

    async def open_and_use() -> T:
        store = open_store(place)
        try:
            return await use(store)
        except Unavailable as error:
            raise click.ClickException(printable(f"the state store fails: {error}")) from None
        finally:
            await store.close()

    return run_loop(open_and_use())
