"""How a setting reaches the file or the command that it names."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo

from proxy.syntax.section import Section, text
from proxy.syntax.values import Timeout
from proxy.syntax.words import looks_like_a_name, looks_like_a_path


class Command(Section):
    command: tuple[str, ...] = Field(min_length=1)
    refresh: Timeout | None = None
    timeout: Timeout = 10.0

    @property
    def title(self) -> str:
        """Its arguments may hold a secret."""
        program = Path(self.command[0]).name
        return f"the command {program}" if looks_like_a_name(program) else "the command"


@dataclass(frozen=True)
class Context:
    """What validators need in order to read the files that a config names."""

    folder: Path
    read: Callable[[Path], str]
    run: Callable[[Command], str]

    def path(self, text: str) -> Path:
        if not text.isprintable() or "-----BEGIN" in text:
            raise ValueError("should be the path of a file, not its content")
        if text.startswith("~/"):
            return Path(text).expanduser()
        return self.folder / text

    def file(self, text: str) -> tuple[Path, str]:
        """A file's path and content."""
        path = self.path(text)
        try:
            return path, self.read(path)
        except ValueError as error:
            written = text.removeprefix(f"{Path.cwd()}/")  # which is put before a variable's path
            folder, _, name = written.rpartition("/")
            is_in_a_folder = folder and os.path.isdir(path.parent) and looks_like_a_name(name)  # noqa: PTH112
            if os.path.lexists(path) or is_in_a_folder or looks_like_a_path(written):
                raise
            reason = str(error).rpartition(": ")[2]
            raise ValueError(f"cannot read that file: {reason}; is this a path?") from None


def context(info: ValidationInfo) -> Context:
    assert isinstance(info.context, Context)
    return info.context


def _path(written: object, info: ValidationInfo) -> Path:
    return context(info).path(text(written))


FilePath = Annotated[Path, PlainValidator(_path, json_schema_input_type=str), PlainSerializer(str)]
