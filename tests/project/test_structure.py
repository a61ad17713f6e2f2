import ast
import re
import subprocess
import sys

import pytest

from proxy.config import presets
from tests.support.proxies import ROOT

LEAVES = {"config", "errors", "diagnostics", "terminal"}
MAY_IMPORT = {
    "__init__": set(),
    "__main__": {"cli"},
    "cli": LEAVES | {"server", "access", "upstream", "audit", "signing", "sandbox"},
    "server": LEAVES | {"access", "upstream", "audit", "signing"},
    "access": {"config", "errors"},
    "upstream": LEAVES | {"signing"},
    "audit": LEAVES | {"signing"},
    "signing": {"config", "errors"},
    "config": {"terminal"},
    "sandbox": set(),
    "diagnostics": {"terminal"},
    "errors": set(),
    "terminal": set(),
}
PARTS = {}
for file in sorted((ROOT / "proxy").rglob("*.py")):
    PARTS.setdefault(file.relative_to(ROOT).parts[1].removesuffix(".py"), []).append(file)


def imports(part):
    for file in PARTS[part]:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("part", PARTS)
def test_imports_point_down(part):
    used = {name[1] for name in imports(part) if name[0] == "proxy"}
    assert used - {part, "__version__"} <= MAY_IMPORT[part]


@pytest.mark.parametrize("part", ["access", "signing"])
def test_decisions_have_no_io_and_no_clock(part):
    assert not {name[0] for name in imports(part)} & {"aiohttp", "asyncio", "os", "pathlib", "time"}


def test_no_code_names_an_exchange():
    vendors = "|".join({name.split("-")[0] for name in presets.names()} - {"taker", "gate"})
    assert [f for files in PARTS.values() for f in files if re.search(vendors, f.read_text())] == []


def test_serve_loads_only_what_it_needs():
    script = (
        "import atexit, sys; from proxy.cli import main; sys.argv[1:] = ['serve', '--help'];"
        "atexit.register(lambda: print(*sys.modules)); main()"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "proxy.server.handler" in loaded
    assert not loaded & {"rich", "redis", "cryptography", "prometheus_client"}
