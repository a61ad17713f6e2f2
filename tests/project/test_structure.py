import ast
import re
import subprocess
import sys

import pytest

from proxy.schemes import presets
from tests.support.proxies import ROOT

SETTINGS = {"config", "schemes", "syntax"}
LEAVES = SETTINGS | {"message", "errors", "diagnostics", "terminal", "worker"}
BELOW_SERVER = LEAVES | {"access", "delivery", "audit", "transport", "signing", "state"}
BELOW_SERVER |= {"risk", "pipeline", "sockets", "intercept"}
MAY_IMPORT = {
    "__init__": set(),
    "__main__": {"cli"},
    "cli": BELOW_SERVER | {"server", "doctor", "sandbox"},
    "doctor": BELOW_SERVER,
    "server": BELOW_SERVER,
    "intercept": LEAVES | {"access", "transport"},
    "sockets": BELOW_SERVER - {"intercept"},
    "pipeline": BELOW_SERVER - {"intercept", "sockets"} | {"credentials"},
    "risk": LEAVES | {"access"},
    "access": SETTINGS | {"message", "errors"},
    "delivery": LEAVES | {"transport", "signing", "state", "credentials"},
    "credentials": LEAVES | {"transport"},
    "state": LEAVES,
    "audit": LEAVES,
    "transport": LEAVES,
    "signing": SETTINGS | {"message", "errors"},
    "config": {"schemes", "syntax", "message", "terminal"},
    "schemes": {"syntax", "message"},
    "syntax": {"terminal"},
    "message": set(),
    "sandbox": set(),
    "diagnostics": {"terminal"},
    "errors": set(),
    "terminal": set(),
    "worker": set(),
}
PARTS = {}
for file in sorted((ROOT / "proxy").rglob("*.py")):
    PARTS.setdefault(file.relative_to(ROOT).parts[1].removesuffix(".py"), []).append(file)


def nodes(part):
    return (node for file in PARTS[part] for node in ast.walk(ast.parse(file.read_text())))


def imports(part):
    for node in nodes(part):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("part", PARTS)
def test_imports_point_down(part):
    used = {name[1] for name in imports(part) if name[0] == "proxy"}
    assert used - {part, "__version__"} <= MAY_IMPORT[part]


@pytest.mark.parametrize("part", ["access", "signing", "message"])
def test_decisions_have_no_io_and_no_clock(part):
    assert not {name[0] for name in imports(part)} & {"aiohttp", "asyncio", "os", "pathlib", "time"}


@pytest.mark.parametrize("part", sorted(PARTS.keys() - {"transport"}))
def test_only_transport_reaches_beneath_aiohttp(part):
    documented = [["aiohttp", "web"], ["aiohttp", "HttpVersion11"]]
    assert [name for name in imports(part) if name[0] == "aiohttp" and name not in documented] == []
    used = [ast.unparse(node) for node in nodes(part) if isinstance(node, ast.Attribute)]
    assert [
        name for name in used if re.search(r"(?:request|web)\.(?:protocol|writer|_)", name)
    ] == []


def test_no_code_names_an_exchange():
    standards = {"aws", "bearer", "oauth2", "rfc9421", "standard"}
    vendors = "|".join(
        {name.split("-")[0] for name in presets.names()} - {"taker", "gate"} - standards
    )
    assert [f for files in PARTS.values() for f in files if re.search(vendors, f.read_text())] == []


def test_serve_loads_only_what_it_needs():
    script = (
        "import atexit, sys; from proxy.cli import main; sys.argv[1:] = ['serve', '--help'];"
        "atexit.register(lambda: print(*sys.modules)); main()"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "proxy.server.handler" in loaded
    assert not loaded & {"rich", "prometheus_client"}
