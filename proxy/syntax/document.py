"""YAML as a tree of text.

It is built from the parser's events, because YAML's own types would turn the secrets `012345` and
`no` into other values. Errors give a line and a column: PyYAML's messages quote the line.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import yaml

from proxy.syntax.problems import ConfigError, Trail

Tree: TypeAlias = "str | list[Tree] | dict[str, Tree]"

MAX_DEPTH = 16
MAX_SIZE = 2_000_000  # characters once aliases are expanded
_NODE_SIZE = 40
_QUOTE_IT = "put the value in quotes"


def parse(text: str, name: str, places: dict[Trail, str]) -> dict[str, Tree]:
    """The settings in `text`. Where each stands is added to `places`."""
    try:
        return _Builder(yaml.parse(text, yaml.SafeLoader), name, places).document()
    except yaml.MarkedYAMLError as error:
        raise ConfigError(_syntax_error(error, text, name)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ConfigError(f"{name}:{line}: holds a control character; remove it") from None
    except (ValueError, OverflowError):
        raise ConfigError(f"{name}: a \\U escape in double quotes names no character") from None


def parse_shipped(text: str, name: str) -> dict[str, Tree]:
    """For a preset. libyaml is ten times as fast, but its errors say less."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return _Builder(yaml.parse(text, loader), name, {}).document()


def _syntax_error(error: yaml.MarkedYAMLError, text: str, name: str) -> str:
    unclosed = "quoted scalar" in (error.context or "") or "simple key" in (error.context or "")
    mark = error.context_mark if unclosed else error.problem_mark
    assert mark is not None
    lines = text.split("\n")[: mark.line + 1]
    line = lines[-1]
    for number, earlier in enumerate(lines, 1):  # it does its harm lines before YAML notices
        if re.match(r"[ -]*(?:\w+:)?\xa0", earlier):
            return f"{name}:{number}: not valid YAML; replace the no-break space with a plain one"
    if "\t" in line:
        advice = "use spaces, not tabs"
    elif line.startswith("```"):
        advice = "remove the Markdown fence"
    elif "${" in line and "flow" in (error.context or ""):
        advice = 'inside {...} or [...], write a variable in quotes: "${NAME}"'
    else:
        advice = "check the indentation and the quotes, and quote a value that holds punctuation"
    return f"{name}:{mark.line + 1}:{mark.column + 1}: not valid YAML; {advice}"


@dataclass
class _Anchor:
    tree: Tree
    size: int
    event: yaml.Event
    used: bool = False


class _Builder:
    def __init__(self, events: Iterator[yaml.Event], name: str, places: dict[Trail, str]) -> None:
        self._events = events
        self._name = name
        self._places = places
        self._anchors: dict[str, _Anchor] = {}
        self._size = 0
        self._problems: list[str] = []

    def document(self) -> dict[str, Tree]:
        tree: Tree = ""
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                earlier, tree = tree, self._node(event, ()) or tree
                if earlier and earlier is not tree:
                    self._complain(event, "a second document starts here; keep one")
        for anchor in self._anchors.values():
            if isinstance(anchor.tree, str) and not anchor.used:
                self._complain(anchor.event, f"YAML reads a leading & as an anchor; {_QUOTE_IT}")
        if self._problems:
            raise ConfigError(*self._problems)
        if tree and not isinstance(tree, dict):
            raise ConfigError(f"{self._name}:1: should be a mapping of settings, like upstreams:")
        return tree if isinstance(tree, dict) else {}

    def _node(self, event: yaml.Event, trail: Trail) -> Tree:
        assert isinstance(event, yaml.NodeEvent)
        if len(trail) > MAX_DEPTH:
            raise ConfigError(f"{self._place(event)}: nested more than {MAX_DEPTH} deep")
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if getattr(event, "tag", None):
            self._complain(event, f"YAML reads a leading ! as a tag; {_QUOTE_IT}")
        before = self._size
        tree = self._content(event, trail)
        self._grow(event, _NODE_SIZE + len(tree))
        if event.anchor:
            if event.anchor in self._anchors or _depth(tree) > MAX_DEPTH:
                raise ConfigError(f"{self._place(event)}: this anchor is repeated or too deep")
            self._anchors[event.anchor] = _Anchor(tree, self._size - before, event)
        return tree

    def _content(self, event: yaml.Event, trail: Trail) -> Tree:
        if isinstance(event, yaml.ScalarEvent):
            return event.value
        if isinstance(event, yaml.MappingStartEvent):
            return self._mapping(trail)
        items: list[Tree] = []
        for child in self._children():
            self._places[*trail, len(items)] = self._place(child)
            items.append(self._node(child, (*trail, len(items))))
        return items

    def _mapping(self, trail: Trail) -> dict[str, Tree]:
        own: dict[str, Tree] = {}
        for event in self._children():
            key = self._node(event, (*trail, ""))
            if not isinstance(key, str):
                raise ConfigError(f"{self._place(event)}: a key should be text; {_QUOTE_IT}")
            if key in own:
                self._complain(event, f"repeats the key at {self._places[*trail, key]}")
            self._places[*trail, key] = self._place(event)
            own[key] = self._node(next(self._events), (*trail, key))
        merged = own.pop("<<", [])
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, dict):
                raise ConfigError(f"{self._places[*trail, '<<']}: << merges only mappings")
            own = base | own
        return own

    def _children(self) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _alias(self, event: yaml.AliasEvent) -> Tree:
        anchor = self._anchors.get(event.anchor or "")
        if anchor is None:
            self._complain(event, f"YAML reads a leading * as an alias; {_QUOTE_IT}")
            return ""
        anchor.used = True
        self._grow(event, anchor.size)
        return anchor.tree

    def _grow(self, event: yaml.Event, size: int) -> None:
        self._size += size
        if self._size > MAX_SIZE:
            raise ConfigError(f"{self._place(event)}: too large once its aliases are expanded")

    def _place(self, event: yaml.Event) -> str:
        assert event.start_mark is not None
        return f"{self._name}:{event.start_mark.line + 1}"

    def _complain(self, event: yaml.Event, message: str) -> None:
        self._problems.append(f"{self._place(event)}: {message}")


def _depth(tree: Tree) -> int:
    if isinstance(tree, str):
        return 0
    return 1 + max(map(_depth, tree.values() if isinstance(tree, dict) else tree), default=0)
