"""Opening the state file: by several processes at once, and with an old SQLite."""

import re
import subprocess
import sys
from contextlib import ExitStack

from tests.support.proxies import ROOT

OPENER = """
import pathlib, sys
from proxy.state.sqlite_file import StateFile
print(flush=True)
for line in sys.stdin:
    StateFile(pathlib.Path(line.strip())).close()
    print("opened", flush=True)
"""


def test_processes_open_a_new_file_together(tmp_path):
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with ExitStack() as stack:
        command = [sys.executable, "-c", OPENER]
        openers = [stack.enter_context(subprocess.Popen(command, **options)) for _ in range(3)]
        assert [each.stdout.readline() for each in openers] == ["\n"] * 3
        for number in range(40):
            for each in openers:
                print(tmp_path / f"{number}.db", file=each.stdin)
            assert [each.stdout.readline() for each in openers] == ["opened\n"] * 3


def test_sql_needs_nothing_of_a_newer_sqlite():
    """RHEL 8 has 3.26, and Ubuntu 20.04 has 3.31."""
    newer = (
        r"sqlite_schema|\bRETURNING\b|\bSTRICT\b|\bIIF\(|\bNULLS (?:FIRST|LAST)|\bMATERIALIZED\b"
        r"|\bUPDATE \w+ SET [^\"(]*\bFROM\b|\bDROP COLUMN\b|unixepoch\("
    )
    files = list((ROOT / "proxy/state").glob("sqlite_*.py"))
    assert files
    assert [found for file in files for found in re.findall(newer, file.read_text())] == []
