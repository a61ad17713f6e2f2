"""Compiles a template into a function. A caller's text is only ever a value in it."""

import hashlib
from collections.abc import Callable, Mapping
from operator import itemgetter
from urllib.parse import unquote_to_bytes

from proxy.config.template import Slot, Template
from proxy.signing.algorithms import ENCODINGS, Transform

Values = Mapping[str, bytes]
Render = Callable[[Values], bytes]

_FILTERS: dict[str, Transform] = {
    "urldecode": lambda value: unquote_to_bytes(value.replace(b"+", b" ")),
    "sha256": lambda value: hashlib.sha256(value).digest(),
    "sha512": lambda value: hashlib.sha512(value).digest(),
    "hex": ENCODINGS["hex"],
    "base64": ENCODINGS["base64"],
}


def compile_template(template: Template, sign: Transform) -> Render:
    steps = [compile_part(part, sign) for part in template.parts]
    if len(steps) == 1:
        return steps[0]
    return lambda values: b"".join([step(values) for step in steps])


def compile_part(part: str | Slot, sign: Transform) -> Render:
    if isinstance(part, str):
        literal = part.encode()
        return lambda _: literal
    source = part.source
    render = itemgetter(source) if isinstance(source, str) else compile_template(source, sign)
    for spec in part.filters:
        render = _then(render, _filter(spec, sign))
    return render


def _then(render: Render, transform: Transform) -> Render:
    return lambda values: transform(render(values))


def _filter(spec: str, sign: Transform) -> Transform:
    if spec.startswith("prefix:"):
        prefix = spec.removeprefix("prefix:").encode()
        return lambda value: value and prefix + value
    return sign if spec == "sign" else _FILTERS[spec]
