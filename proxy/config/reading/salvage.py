"""Finds the state store in a config that does not load, so that a halt is still possible."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from proxy.config.model import Controls
from proxy.config.reading.files import Files
from proxy.config.reading.load import Sources, load
from proxy.syntax.problems import ConfigError


class _OnlySettings(Files):
    """Gives the config file with some top-level settings and no others."""

    def __init__(self, env_file: Path | None, names: str) -> None:
        super().__init__()
        self._env_file = env_file
        self._setting = re.compile(rf"^(?:{names}) *:.*(?:\n(?: +|- ).*)*", re.MULTILINE)
        self._has_read_config = False

    def text(self, path: Path) -> str:
        if path == self._env_file or self._has_read_config:
            return super().text(path)
        self._has_read_config = True
        with suppress(ValueError):
            return "\n".join(self._setting.findall(super().text(path)))
        return ""


def salvage_controls(sources: Sources) -> Controls | None:
    for names in "state|listen|admin_listen", "state", "(?!)":
        for each in sources, replace(sources, env_file=None):
            with suppress(ConfigError):
                controls = load(each, Controls, _OnlySettings(each.env_file, names))
                if controls.state:
                    return controls
    return None
