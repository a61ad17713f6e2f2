"""Reads a config's sources, in the order: .env file, environment, YAML."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from proxy.config.advice import advice_on
from proxy.config.context import Context
from proxy.config.model import Config
from proxy.config.reading.commands import Commands
from proxy.config.reading.environment import NOTHING_CONFIGURED, PREFIX, Environment, advice
from proxy.config.reading.files import Files
from proxy.config.reading.variables import Variables, expand, from_dotenv, from_environment
from proxy.syntax import document
from proxy.syntax.problems import ConfigError, Problems, mistakes_in
from proxy.syntax.section import BLANK, Section
from proxy.terminal import printable

Part = TypeVar("Part", bound=Section)


@dataclass(frozen=True)
class Sources:
    config: Path | None = None
    env_file: Path | None = None
    environ: Mapping[str, str] = field(default_factory=lambda: os.environ, repr=False)
    certs: Path | None = None  # turns `intercept` on, where the config does not


def load(
    sources: Sources, part: type[Part], files: Files | None = None, commands: Commands | None = None
) -> Part:
    """The whole `Config`, or a part of it. Raises `ConfigError` with every mistake found."""
    files, commands = files or Files(), commands or Commands()
    variables = _variables(sources, files)
    named = variables.get(f"{PREFIX}CONFIG")
    path = sources.config or (Path(named) if named else None)

    problems = Problems(str(path or "environment"))
    tree = document.parse(_text(files, path), str(path), problems.places) if path else {}
    unwanted = set(Config.names()) - set(part.names())
    for name in part.names_only:
        if isinstance(section := tree.get(name), dict):
            tree[name] = {each: {} for each in section}
    tree = {k: expand(v, variables, problems, (k,)) for k, v in tree.items() if k not in unwanted}
    Environment(variables, problems).apply(tree)
    if sources.certs and tree.get("intercept", "") in BLANK:
        tree["intercept"] = {"certs": str(sources.certs)}
    tree = {key: value for key, value in tree.items() if key not in unwanted}
    if part is Config and not path and "upstreams" not in tree:
        raise ConfigError(NOTHING_CONFIGURED)

    context = Context(path.parent if path else Path(), files.text, commands.output)
    commands.begin_load(context.folder, variables)
    try:
        loaded = part.model_validate(tree, context=context)
    except ValidationError as error:
        for trail, message in mistakes_in(error):
            problems.add(trail, message)
    problems.raise_any()
    commands.end_load()
    if isinstance(loaded, Config):
        loaded.warnings.extend(map(printable, [*advice(variables), *advice_on(loaded, tree)]))
        loaded.secret_variables.update(variables.secret)
    return loaded


def _variables(sources: Sources, files: Files) -> Variables:
    path = sources.env_file
    dotenv = from_dotenv(_text(files, path), str(path)) if path else {}
    return Variables(dotenv | from_environment(sources.environ))


def _text(files: Files, path: Path) -> str:
    try:
        return files.text(path)
    except ValueError as error:
        raise ConfigError(str(error)) from None
