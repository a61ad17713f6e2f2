"""Secrets that a command prints. Nothing that it writes is ever quoted. Every call may block."""

import math
import os
import selectors
import signal
import subprocess
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from proxy.config.context import Command
from proxy.config.reading.files import MAX_BYTES
from proxy.syntax.values import show_duration

_RETRY = 60.0
_CHECK_EXIT_EVERY = 0.05


@dataclass
class _Result:
    text: str
    due: float


class Commands:
    """Remembers what each printed, so that a load runs only those that are new."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self._results: dict[Command, _Result] = {}
        self._unused: set[Command] = set()
        self._folder = Path()
        self._variables: Mapping[str, str] = {}

    def begin_load(self, folder: Path, variables: Mapping[str, str]) -> None:
        self._folder, self._variables, self._unused = folder, variables, set(self._results)

    def end_load(self) -> None:
        for command in self._unused:
            del self._results[command]

    def output(self, command: Command) -> str:
        self._unused.discard(command)
        if command not in self._results:
            self._results[command] = _Result(self._run(command), _after(command.refresh))
        return self._results[command].text

    def refresh(self, everything: bool = False) -> bool:
        """Whether anything has changed.

        An API key and its secret go together. So after a change all commands run, and their
        new values are taken only if none fails.
        """
        due = [c for c, r in self._results.items() if everything or r.due <= time.monotonic()]
        fresh = self._rerun(due)
        changed = [each for each, text in fresh.items() if text != self._results[each].text]
        if not changed:
            return False
        fresh |= self._rerun([command for command in self._results if command not in due])
        if len(fresh) < len(self._results):
            for command in changed:
                self.warnings.append(f"{command.title} gave a new value while another one failed")
                self._results[command].due = _after(_retry_delay(command))
            return False
        for command, text in fresh.items():
            self._results[command].text = text
        return True

    def _rerun(self, commands: list[Command]) -> dict[Command, str]:
        fresh = {}
        for command in commands:
            try:
                fresh[command], wait = self._run(command), command.refresh
            except ValueError as error:
                self.warnings.append(str(error))
                wait = _retry_delay(command)
            self._results[command].due = _after(wait)
        return fresh

    def _run(self, command: Command) -> str:
        try:
            # In a group of its own, so that the time limit ends its children too.
            process = subprocess.Popen(
                command.command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                cwd=self._folder,
                env=self._variables,
                process_group=0,
            )
        except UnicodeError:
            raise ValueError(
                f"cannot run {command.title}: the locale cannot encode it; set LANG=C.UTF-8"
            ) from None
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or "it holds a NUL"
            raise ValueError(f"cannot run {command.title}: {reason}") from None
        began, data = time.monotonic(), _collect(process, command.timeout)
        if len(data) > MAX_BYTES:
            raise ValueError(f"{command.title} printed more than 1MiB")
        if time.monotonic() - began >= command.timeout:
            raise ValueError(
                f"{command.title} took more than its timeout of {show_duration(command.timeout)}"
            )
        if process.returncode:
            raise ValueError(
                f"{command.title} failed with exit code {process.returncode}; run it to see why"
            )
        try:
            text = data.decode("utf-8-sig").replace("\r\n", "\n").strip()
        except UnicodeDecodeError:
            raise ValueError(f"{command.title} printed something that is not UTF-8") from None
        if not text:
            raise ValueError(f"{command.title} printed nothing")
        return text


def _collect(process: "subprocess.Popen[bytes]", timeout: float) -> bytes:
    """What it printed before it exited. An agent that it leaves behind may keep the pipe open."""
    assert process.stdout is not None
    data, deadline = b"", time.monotonic() + timeout
    with process, selectors.DefaultSelector() as readable, suppress(subprocess.TimeoutExpired):
        readable.register(process.stdout, selectors.EVENT_READ)
        try:
            while len(data) <= MAX_BYTES and time.monotonic() < deadline:
                has_exited = process.poll() is not None
                if readable.select(0 if has_exited else _CHECK_EXIT_EVERY):
                    if not (piece := os.read(process.stdout.fileno(), 65536)):
                        process.wait(max(0, deadline - time.monotonic()))
                        break
                    data += piece
                elif has_exited:
                    break
        finally:
            if process.returncode is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
    return data


def _retry_delay(command: Command) -> float:
    return min(command.refresh or _RETRY, _RETRY)


def _after(seconds: float | None) -> float:
    return time.monotonic() + (seconds or math.inf)
