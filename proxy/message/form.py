"""A query or a form, field by field. Each keeps the bytes that it was written with."""

from typing import NamedTuple
from urllib.parse import unquote_to_bytes


class Parameter(NamedTuple):
    name: str
    written: bytes  # name=value; empty between two &

    @property
    def value(self) -> str:
        return _decoded(self.written.partition(b"=")[2])


def read_form(form: bytes) -> list[Parameter]:
    return [Parameter(_decoded(each.partition(b"=")[0]), each) for each in form.split(b"&")]


def _decoded(text: bytes) -> str:
    text = text.replace(b"+", b" ")
    return (unquote_to_bytes(text) if b"%" in text else text).decode(errors="replace")
