"""Takes up a changed config, or keeps the old one and says why."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from proxy.audit.metrics import Metrics
from proxy.config.model import Config
from proxy.config.reading.watch import POLL, Watch
from proxy.diagnostics import describe, log
from proxy.syntax.problems import ConfigError

_NEED_A_RESTART = "listen", "admin_listen", "state", "intercept"


class Reloader:
    def __init__(
        self, watch: Watch, config: Config, apply: Callable[[Config], None], metrics: Metrics
    ) -> None:
        self.asked = asyncio.Event()
        self._watch = watch
        self._first = config
        self._apply = apply
        self._metrics = metrics

    async def run(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(POLL):
                    await self.asked.wait()
            if await self._is_due():
                await self._reload()
            while self._watch.commands.warnings:
                text = "{problem}; keeping the secret that it last gave"
                log.warning(
                    "secret_not_refreshed", text=text, problem=self._watch.commands.warnings.pop(0)
                )

    async def _is_due(self) -> bool:
        if not self.asked.is_set():
            return self._watch.has_sources and await asyncio.to_thread(self._watch.is_due)
        self.asked.clear()
        await asyncio.to_thread(self._watch.commands.refresh, everything=True)
        return True

    async def _reload(self) -> None:
        problems = []
        try:
            config = await asyncio.to_thread(self._watch.load)
            self._apply(_keeping_what_needs_a_restart(config, self._first))
        except ConfigError as error:
            problems = error.problems
        except Exception as error:
            problems = [f"loading hit a bug: {describe(error)}"]
        for problem in problems:
            text = "reload failed, keeping the old config: {problem}"
            log.error("reload_failed", text=text, problem=problem)
        self._metrics.count_reload(failed=bool(problems))


def _keeping_what_needs_a_restart(new: Config, running: Config) -> Config:
    if not running.state and new.needs_state:
        raise ConfigError("state is new, and what uses it needs a restart")
    fixed = {name: getattr(running, name) for name in _NEED_A_RESTART}
    audit = {name: getattr(running.audit, name) for name in ("file", "chain_key")}
    changed = [name for name, value in fixed.items() if getattr(new, name) != value]
    changed += [
        f"audit.{name}" for name, value in audit.items() if getattr(new.audit, name) != value
    ]
    for name in changed:
        text = "{setting} has changed, which needs a restart; until then the old value holds"
        log.warning("restart_needed", text=text, setting=name)
    return new.model_copy(update=fixed | {"audit": new.audit.model_copy(update=audit)})
