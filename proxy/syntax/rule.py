"""Rules, such as `POST /api/v1/orders/*`, and paths as a config spells them."""

import re
from functools import partial
from typing import Annotated, NamedTuple
from urllib.parse import quote, unquote

from pydantic import BeforeValidator

from proxy.syntax.problems import suggest
from proxy.syntax.section import Grammar

READ_ONLY = frozenset({"GET", "HEAD", "OPTIONS"})
# Those that aiohttp's parser accepts and that an HTTP API might use.
METHODS = frozenset(
    {"GET", "HEAD", "OPTIONS", "POST", "PUT", "PATCH", "DELETE", "QUERY", "SEARCH", "REPORT"}
    | {"COPY", "MOVE", "LOCK", "UNLOCK", "MKCOL", "PROPFIND", "PROPPATCH", "PURGE", "MERGE"}
    | {"LINK", "UNLINK"}
)


# A rule may also be one of these words, and then stands for the scheme's routes of that kind.
READS, CANCELS, ORDERS = GROUPS = "reads", "cancels", "orders"

_MAX_RULES = 2000


class Rule(NamedTuple):
    method: str  # or the name of a group, which has no segments
    segments: tuple[str, ...] = ()

    @property
    def is_group(self) -> bool:
        return not self.segments

    @property
    def path(self) -> str:
        return "/" + "/".join(self.segments)

    def __str__(self) -> str:
        return self.method if self.is_group else f"{self.method} {self.path}"


def parse_path(text: str) -> str:
    if not re.fullmatch(r"/[^\s?#]*", text) or not text.isprintable():
        raise ValueError("should be a path that starts with /, with no space, query or fragment")
    if {".", ".."} & set(unquote(text).split("/")):
        raise ValueError("cannot have . or .. in its path")
    return re.sub(r"[^\x00-\x7f]+", lambda match: quote(match[0]), text)


def parse_rule(text: str) -> Rule:
    if text.strip() in GROUPS:
        return Rule(text.strip())
    if len(text.split()) == 1 and "/" not in text:
        raise ValueError(
            'should be a method and a path, like "POST /api/v1/orders/*", '
            "or one of reads, cancels and orders"
        )
    return parse_route(text)


def parse_route(text: str) -> Rule:
    words = text.split()
    if len(words) != 2:
        raise ValueError('should be a method and a path, like "POST /api/v1/orders/*"')
    method, segments = words[0].upper(), tuple(parse_path(words[1]).split("/")[1:])
    if method != "*" and method not in METHODS:
        raise ValueError(f"has an unknown method; {suggest(method, METHODS)}")
    if any("*" in segment and segment not in ("*", "**") for segment in segments):
        raise ValueError("has a wildcard inside a segment; * and ** stand for whole segments")
    return Rule(method, segments)


def _expand_braces(braces: str, written: object) -> object:
    """`GET /a/{b,c}` stands for one rule each."""
    if not isinstance(written, str | list):
        return written
    left, rules = [written] if isinstance(written, str) else written[::-1], []
    while left:
        rule = left.pop()
        if isinstance(rule, str) and (choice := re.search(braces, rule)):
            before, after = rule[: choice.start()], rule[choice.end() :]
            left += [before + each.strip() + after for each in choice[1].split(",")[::-1]]
        else:
            rules.append(rule)
        if len(rules) + len(left) > _MAX_RULES:
            raise ValueError(f"stands for more than {_MAX_RULES} rules")
    return rules


# In a config, braces with no comma are kept, so that `check` can warn of /orders/{id}.
Rules = Annotated[
    tuple[Annotated[Rule, Grammar(parse_rule)], ...],
    BeforeValidator(partial(_expand_braces, r"\{([^{},]*,[^{}]*)\}")),
]
RouteList = Annotated[
    tuple[Annotated[Rule, Grammar(parse_route)], ...],
    BeforeValidator(partial(_expand_braces, r"\{([^{}]*)\}")),
]
