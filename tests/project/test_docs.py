"""The docs' examples run, and no public name is missing from them."""

import asyncio
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from proxy.audit import metrics
from proxy.audit.record import Record
from proxy.cli import COMMANDS
from proxy.config.reading import environment as environment_names
from proxy.config.schema import json_schema
from proxy.errors import Error, Outcome
from proxy.schemes import presets
from proxy.schemes.template import FILTERS, PLACEHOLDERS
from tests.support.docs import PAGES, blocks, variables_of
from tests.support.http import Message
from tests.support.proxies import KEY, ROOT, SECRET, environment, load_config, run

CLIENTS = {
    "bash": ("orders.sh", ["bash"], "curl"),
    "python": ("orders.py", [sys.executable], sys.executable),
    "js": ("orders.mjs", ["node"], "node"),
    "java": ("Orders.java", ["java"], "javac"),
    "go": ("orders.go", ["go", "run"], "go"),
}


async def output_of(command, **variables):
    options = {"env": environment(no_proxy="*", **variables), "text": True, "timeout": 120}
    return await asyncio.to_thread(subprocess.check_output, command, **options)


@pytest.mark.parametrize("language", CLIENTS)
async def test_client_succeeds_through_the_proxy_and_fails_without(
    spawn, sandbox, tmp_path, language
):
    name, command, tool = CLIENTS[language]
    if not shutil.which(tool):
        pytest.skip(f"{tool} is not installed")
    (tmp_path / name).write_text(*blocks("docs/calling.md", language))
    proxy = await spawn({"listen": "localhost:0"}, url=sandbox.url)
    for url, code in (f"http://localhost:{proxy.port}", "0"), (sandbox.url, "10010012"):
        output = await output_of([*command, tmp_path / name], TAKER_URL=url)
        assert re.findall(r'"code": (\d+)', output) == [code] * 3
    assert sandbox.book.orders["0x1234"].fills == 1


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
async def test_readme_curl_call_arrives_as_shown(start, sandbox):
    proxy = await start(url=sandbox.url)
    [call] = [block for block in blocks("README.md", "sh") if block.startswith("curl")]
    assert '"code": 0' in await output_of(["sh", "-c", call.replace("8080", str(proxy.port))])
    head, body = blocks("README.md", "http")[0].strip().split("\n\n")
    [seen] = sandbox.received
    assert (head.split()[:2], body) == ([seen.method, seen.target], seen.body.decode())
    assert all(Message(b"", seen.headers).all(name) for name in re.findall(r"^(\S+):", head, re.M))


async def test_readme_three_variables(sandbox, launch):
    [script] = [block for block in blocks("README.md", "sh") if block.startswith("export")]
    ours = {"https://taker.example.com": sandbox.url, "your-key": KEY, "your-secret": SECRET}
    variables = {name: ours[value] for name, value in re.findall(r"export (\w+)=(\S+)", script)}
    doctor, serve = re.findall(r"^signing-proxy (\w+)", script, re.M)
    assert (await asyncio.to_thread(run, doctor, **variables)).returncode == 0
    proxy = await launch(serve, **variables, SIGNING_PROXY_LISTEN="localhost:0")
    assert (await proxy.call("GET", "/api/v1/orders")).json["code"] == 0


@pytest.mark.parametrize("text", [b for page in PAGES for b in blocks(page, "yaml")], ids=len)
def test_yaml_example_loads(tmp_path, text):
    minimal = (ROOT / "config/minimal.yaml").read_text()
    (tmp_path / "secrets").mkdir()
    for name in re.findall(r"\{file: (secrets/\w+)\}", text):
        (tmp_path / name).write_text(name)
    settings = yaml.safe_load(minimal) | yaml.safe_load(text)
    assert load_config(tmp_path, settings, **variables_of(minimal + text)).upstreams


def quoted_words(*pages):
    text = "".join((ROOT / "docs" / page).read_text() for page in pages)
    return set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`\n]+)`", text))))


def settings_in(schema):
    if isinstance(schema, dict):
        yield from schema.get("properties", ())
        schema = list(schema.values())
    for part in schema if isinstance(schema, list) else ():
        yield from settings_in(part)


def test_every_setting_and_variable_is_documented():
    names = set(settings_in(json_schema())) | PLACEHOLDERS | FILTERS | set(presets.names())
    names |= {
        environment_names.PREFIX + name for name in environment_names.NAMES if name[-5:] != "_FILE"
    }
    assert len(names) > 100
    assert names - quoted_words(*(p.name for p in PAGES if p.parent != ROOT)) == set()


def test_every_error_outcome_metric_and_command_is_documented():
    table = (ROOT / "docs/troubleshooting.md").read_text()
    assert [e.slug for e in Error if f"| {e.status} | `{e.slug}` |" not in table] == []
    assert set(Outcome) <= quoted_words("calling.md")
    names = {metrics.PREFIX + name for name in (*metrics.FAMILIES, metrics.DURATION)}
    assert names == {word for word in quoted_words("audit.md") if word.startswith(metrics.PREFIX)}
    assert set(re.findall(r"signing_proxy_\w+", (ROOT / "config/alerts.yaml").read_text())) <= names
    assert set(COMMANDS) <= quoted_words("commands.md")


def test_every_record_field_and_event_is_documented():
    source = "".join(path.read_text() for path in (ROOT / "proxy").rglob("*.py"))
    calls = r'(?:log\.(?:info|warning|error)|audit\.write|_warn|_say|_tell)\(\s*"(\w+)"'
    names = {*re.findall(calls, source), *Record.__annotations__} - {"sandbox_request"}
    assert len(names) > 60
    assert names - quoted_words("audit.md") == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        headings = re.findall(r"^#+ (.*)", Path(page.parent, path).read_text(), re.M)
        assert anchor in ["", *(h.lower().replace(" ", "-").replace("'", "") for h in headings)]


def test_worked_example_of_a_scheme(tmp_path):
    [config], [command] = (blocks("docs/schemes.md", kind) for kind in ("yaml", "sh"))
    step = blocks("docs/schemes.md", "text")[0]
    (tmp_path / "venue.yaml").write_text(config.replace("    keys:", f"{step}    keys:"))
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    shown = subprocess.check_output(
        ["sh", "-c", command], cwd=tmp_path, env=environment(PATH=path), text=True
    )
    [promised] = re.findall(r"signature `(\w{64})`", (ROOT / "docs/schemes.md").read_text())
    assert f"X-Signature: {promised}" in shown
