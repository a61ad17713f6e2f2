"""Types the commands of docs/production.md and docs/runbook.md into real shells.

Only the ports and the vendor's address differ from the pages'.
"""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.docs import blocks
from tests.support.http import until
from tests.support.programs import require
from tests.support.proxies import FILL, environment, free_port

TUTORIAL, RUNBOOK = "docs/production.md", "docs/runbook.md"
SANDBOX, SECRETS, SERVE, SERVICE, FILL_TWICE, FINISH, TOO_MUCH, HALT, GO_LIVE = blocks(
    TUTORIAL, "sh"
)
[CONFIG], [LIVE_LINES] = blocks(TUTORIAL, "yaml"), blocks(TUTORIAL, "diff")
LOSE, LOSE_A_FILL, REVOKE, NEW_KEY, BOT = blocks(RUNBOOK, "sh", under="Rehearse in the sandbox")
DONE = "-- the block has ended --"


class Shell:
    """A new shell. It ends at the first command that fails."""

    def __init__(self, desk):
        self.desk, self.output = desk, desk.folder / f"terminal-{len(desk.shells)}"
        desk.shells.append(self)
        path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        variables = environment(PATH=path, SIGNING_PROXY_LISTEN=desk.proxy_address, no_proxy="*")
        with self.output.open("w") as output:
            self.process = subprocess.Popen(
                ["bash", "-eo", "pipefail"],
                cwd=desk.folder,
                env=variables,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    @property
    def text(self):
        return self.output.read_text()

    async def type(self, block, awaited=DONE):
        """What the block prints, on either output."""
        before = len(self.text)
        self.process.stdin.write(f"{self.desk.adapted(block)}\necho '{DONE}'\n".encode())
        self.process.stdin.flush()
        await until(lambda: awaited in self.text[before:] or self.process.poll() is not None, 60)
        assert self.process.poll() is None, self.text
        return self.text[before:].replace(f"{DONE}\n", "")

    async def leave_running(self, block):
        """The block's last line is a server, which takes the shell's place."""
        *before, last = block.splitlines()
        await self.type("\n".join([*before, f"exec {last}"]), "listening on")
        return self

    def close(self):
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        with suppress(BrokenPipeError):
            self.process.stdin.close()


class Desk:
    """A folder, with the sandbox and the proxy each in a terminal of its own."""

    sandbox = None

    def __init__(self, folder):
        self.folder, self.shells = folder, []
        self.proxy_address, self.sandbox_address, self.vendor_address = (
            f"localhost:{free_port()}" for _ in range(3)
        )

    def adapted(self, text):
        ours = {
            "localhost:8080": self.proxy_address,
            "localhost:9000": self.sandbox_address,
            "https://proto.stove.finance": f"http://{self.vendor_address}",
        }
        text = re.sub("|".join(ours), lambda match: ours[match[0]], text)
        assert "https:" not in text
        return text

    async def start_sandbox(self, block, address):
        if self.sandbox:
            self.sandbox.close()
        self.sandbox = await Shell(self).leave_running(f"{block.strip()} --listen {address}")

    async def set_up(self, config, serve):
        self.proxy = Shell(self)
        await self.proxy.type(SECRETS)
        (self.folder / "config.yaml").write_text(self.adapted(config))
        await self.proxy.leave_running(serve)
        self.service = Shell(self)
        await self.service.type(SERVICE)

    async def reloaded(self):
        await until(lambda: "reloaded" in self.proxy.text)


@pytest.fixture
def desk(tmp_path):
    for program in "curl", "jq", "openssl":
        require(program)
    yield (desk := Desk(tmp_path))
    for shell in desk.shells:
        shell.close()


@pytest.fixture
async def live(desk):
    """The production setup, with the tutorial's first fill behind it. Port 9000 is dead."""
    config = CONFIG
    for old, new in re.findall(r"^-(.*)\n\+(.*)", LIVE_LINES, re.M):
        assert old in config
        config = config.replace(old, new)
    await desk.start_sandbox(SANDBOX, desk.vendor_address)
    await desk.set_up(config, GO_LIVE)
    assert "POST" not in desk.sandbox.text
    await desk.service.type(FILL_TWICE)
    return desk


def responses(shown):
    return [json.loads(line) for line in shown.splitlines() if line.startswith("{")]


async def test_tutorial(desk):
    await desk.start_sandbox(SANDBOX, desk.sandbox_address)
    await desk.set_up(CONFIG, SERVE)
    [warning] = re.findall(r"warning.*|fail .*", desk.proxy.text)
    assert "the state store is new" in warning

    lock, original, duplicate = responses(await desk.service.type(FILL_TWICE))
    assert (lock["code"], original["data"]["status"]) == (0, "partially_filled")
    assert duplicate == original

    shown = await desk.service.type(FINISH)
    rest, *records = responses(shown)
    assert (rest["data"]["status"], [r["fill_quantity"] for r in records]) == (
        "filled",
        ["60", "40"],
    )
    assert re.findall(r"answered +200 POST \S+/(\w+)", shown) == ["lock", "fill", "fill"]
    assert "15025 of 50000" in shown

    assert responses(await desk.service.type(TOO_MUCH))[1]["error"] == "risk_refused"
    fill, unlock = responses(await desk.service.type(HALT))
    assert (fill["error"], unlock["data"]["success"]) == ("halted", True)
    assert (desk.sandbox.text.count(f"POST {FILL}"), "Missing" in desk.sandbox.text) == (2, False)
    operators_lock = "curl -sS localhost:8080/api/v1/orders/lock -w '\\n' -d '{}'"
    assert responses(await desk.service.type(operators_lock))[0]["error"] == "forbidden"


async def test_an_order_is_unknown(live):
    summary, find, compare, forget = blocks(RUNBOOK, "sh", under="An order is unknown")
    await live.start_sandbox(LOSE, live.vendor_address)
    lock, *fills = responses(await Shell(live).type(LOSE_A_FILL))
    assert [each["outcome"] for each in fills] == ["unknown"] * 2

    operator = Shell(live)
    listed = (await operator.type(summary)).partition("not known to their caller: 1\n")[2]
    for copied in *find.splitlines()[0].split(), forget.split()[-1]:
        assert copied in listed
    assert await operator.type(find) == lock["data"]["order_hash"] + "\n"
    shown = await operator.type(compare)
    [record] = responses(shown)
    assert (record["fill_quantity"], shown.count(record["tx_hash"])) == ("10", 1)
    assert "200 POST /api/v1/orders/lock" in shown

    assert "warning" not in await operator.type(forget)
    await live.service.type("fill 10 fill-5")
    assert len(responses(await operator.type(compare))) == 2  # why the page says "only if"
    assert "14412 of 50000" in await operator.type("signing-proxy status")


async def test_an_api_key_has_leaked(live):
    replace, check, review = blocks(RUNBOOK, "sh", under="An API key has leaked")
    old = re.search(r"main \(\w+\)", await live.service.type("signing-proxy status"))[0]
    await live.start_sandbox(REVOKE, live.vendor_address)
    assert responses(await live.service.type("lock"))[0]["code"] == 10010009

    operator = Shell(live)
    await operator.type(NEW_KEY + replace)
    await live.reloaded()
    shown = await operator.type(check)
    assert ("ok    key main" in shown, "main (" in shown, old in shown) == (True, True, False)

    _, fill = responses(await live.service.type("lock; fill 1 after-the-leak"))
    shown = await operator.type(review)
    assert (shown.startswith("intact"), shown.count(fill["data"]["tx_hash"])) == (True, 2)
    assert '"environment":"prod"' in (live.folder / "audit.jsonl").read_text()


async def test_a_bot_runs_wild(live):
    halt, review, held, unlock, lock_out, resume = blocks(RUNBOOK, "sh", under="A bot runs wild")
    bot, operator = Shell(live), Shell(live)
    assert {each["code"] for each in responses(await bot.type(BOT))} == {0}
    token = (live.folder / "secrets/order_service_token").read_text().strip()
    old_fill = f"curl -sS localhost:8080{FILL} -w '\\n' -d '{{}}' -H 'X-Proxy-Token: {token}'"

    assert "1 running proxy confirmed" in await operator.type(halt)
    assert responses(await bot.type("fill 1 loop-6"))[0]["error"] == "halted"
    shown = await operator.type(review)
    assert ("order-service is looping" in shown, shown.count("order.ticker=NVDA")) == (True, 5)
    tickers = [order["ticker"] for order in responses(await operator.type(held))]
    assert tickers == ["AAPL", "NVDA", "AMZN"]
    assert [each["code"] for each in responses(await operator.type(unlock))] == [0] * 3
    assert await operator.type(held) == ""

    await operator.type(lock_out)
    await live.reloaded()
    await operator.type(resume)
    assert responses(await bot.type(old_fill))[0]["error"] == "unknown_caller"
    assert responses(await live.service.type("lock; fill 1 after-the-halt"))[1]["code"] == 0
