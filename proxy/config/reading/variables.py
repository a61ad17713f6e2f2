"""Variables: where they come from, and `${NAME}` in the config's values."""

import io
import re
from collections.abc import Mapping

from proxy.syntax.document import Tree
from proxy.syntax.problems import ConfigError, Problems, Trail
from proxy.syntax.words import looks_like_a_name

_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_REFERENCE = re.compile(rf"\$\$\{{|\$\{{(?:({_NAME})(?::-((?:[^}}$]|\$(?!\{{))*+))?\}})?")
_SECRET_SETTINGS = (
    "api_key",
    "api_secret",
    "passphrase",
    "session_token",
    "token",
    "chain_key",
    "redis",
    "via",
)


class Text(str):
    """A value that remembers where it came from, for `check` to show in place of a secret."""

    origin: str
    written: str  # before its variables were filled in

    def __new__(cls, value: str, origin: str, written: str = "") -> "Text":
        text = super().__new__(cls, value)
        text.origin, text.written = origin, written
        return text


class Variables(dict[str, Text]):
    """Remembers which were asked for."""

    def __init__(self, values: Mapping[str, Text]) -> None:
        super().__init__(values)
        self.asked: set[str] = set()
        self.secret: set[str] = set()  # those that a secret was read from

    def get(self, name: str) -> Text | None:  # type: ignore[override]
        self.asked.add(name)
        return super().get(name)


def from_environment(environ: Mapping[str, str]) -> dict[str, Text]:
    return {name: Text(value, f"${name}") for name, value in environ.items()}


def from_dotenv(text: str, file: str) -> dict[str, Text]:
    """Values are taken as they stand: a `$` in a secret is not expanded."""
    from dotenv.parser import parse_stream

    variables, problems = {}, []
    for binding in parse_stream(io.StringIO(text)):
        written = binding.original.string
        line = binding.original.line + written[: -len(written.lstrip())].count("\n")
        name, value = binding.key, binding.value
        if name is not None and value is not None:
            variables[name] = Text(value, f"${name} in {file}:{line}")
        elif name is not None or binding.error:
            problems.append(f"{file}:{line}: should be NAME=value, with any quotes closed")
    if problems:
        raise ConfigError(*problems)
    return variables


def interpolate(text: str, variables: Variables, place: str) -> Text:
    origins = []

    def replace(match: re.Match[str]) -> str:
        name, default = match.groups()
        if match[0] == "$${":
            return "${"
        if name is None:
            raise ValueError("has a ${ that starts no ${NAME} or ${NAME:-default}; $${ writes it")
        value = variables.get(name)
        if default is not None and not value:
            return default
        if value is None:
            if looks_like_a_name(name):
                raise ValueError(f"{name} is not set")
            raise ValueError("names a variable that is not set; is that a name, or a value?")
        origins.append(value.origin)
        return value

    return Text(_REFERENCE.sub(replace, text), ", ".join(origins) or place, text)


def expand(tree: Tree, variables: Variables, problems: Problems, trail: Trail = ()) -> Tree:
    if isinstance(tree, list):
        return [expand(item, variables, problems, (*trail, n)) for n, item in enumerate(tree)]
    if isinstance(tree, dict):
        return {key: expand(tree[key], variables, problems, (*trail, key)) for key in tree}
    try:
        value = interpolate(tree, variables, problems.place(trail))
    except ValueError as error:
        problems.add(trail, str(error))
        return "unset"
    if _may_be_secret(trail, value):
        variables.secret.update(match[1] for match in _REFERENCE.finditer(tree) if match[1])
    return value


def _may_be_secret(trail: Trail, value: str) -> bool:
    is_in_a_template = "scheme" in trail and ("headers" in trail or "params" in trail)
    return (
        trail[-1] in _SECRET_SETTINGS
        or is_in_a_template
        or (trail == ("state",) and "://" in value)
    )
