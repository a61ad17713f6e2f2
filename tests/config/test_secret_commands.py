"""Secrets that a command prints."""

import os
import signal

import pytest

from proxy.config.reading.load import Sources
from proxy.config.reading.watch import Watch
from proxy.syntax.problems import ConfigError
from tests.support.http import until
from tests.support.proxies import is_signed, load_config, run, upstream_at, write_config


def loaded(folder, **secret):
    upstream = upstream_at("https://a", keys=[{"api_key": "k", "api_secret": secret}])
    return load_config(folder, {"upstreams": {"u": upstream}}, PATH="/usr/bin:/bin", V="v")


def test_it_runs_with_no_shell_and_with_the_variables(tmp_path):
    for command, value in (["echo", "$V;*"], "$V;*"), (["printenv", "V"], "v"):
        assert loaded(tmp_path, command=command).upstreams["u"].keys[0].api_secret.reveal() == value


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (
            ["sh", "-c", "echo canary; echo canary >&2; exit 3"],
            "the command sh failed with exit code 3",
        ),
        (["sh", "-c", "echo canary; sleep 60 & wait"], "more than its timeout of 500ms"),
        (["sh", "-c", "exec >&-; sleep 60"], "more than its timeout"),
        (["yes", "canary"], "more than 1MiB"),
        (["true"], "printed nothing"),
        (["printf", "canary\\377"], "not UTF-8"),
        (["no-such-program", "canary"], "cannot run the command no-such-program: No such file"),
        ("echo canary", "api_secret.command: should be a list"),
    ],
)
def test_failure_names_its_cause_and_no_output(tmp_path, command, cause):
    with pytest.raises(ConfigError, match=cause) as error:
        loaded(tmp_path, command=command, timeout="500ms")
    assert "canary" not in str(error.value)


async def test_refresh_follows_a_rotation_and_outlasts_a_failure(spawn, upstream, tmp_path):
    def rotate(number):
        (tmp_path / "new").write_text(f"canary-key-{number}:canary-secret-{number}")
        (tmp_path / "new").replace(tmp_path / "vault")

    async def is_in_use(number):
        await proxy.call()
        return upstream.requests[-1].header("x-api-key") == f"canary-key-{number}"

    rotate(1)
    key, secret = ({"command": ["cut", "-d:", f"-f{field}", "vault"]} for field in (1, 2))
    proxy = await spawn(keys=[{"api_key": key | {"refresh": "100ms"}, "api_secret": secret}])
    rotate(2)
    await until(lambda: is_in_use(2))
    (tmp_path / "vault").unlink()
    proxy.process.send_signal(signal.SIGHUP)
    await proxy.says("keeping the secret that it last gave")
    assert await is_in_use(2)
    assert all(
        is_signed(seen, seen.header("x-api-key").replace("key", "secret"))
        for seen in upstream.requests
    )
    assert "canary" not in proxy.errors + proxy.log.read_text()
    assert run("check", "--config", tmp_path / "config.yaml").returncode == 2


def test_new_api_key_waits_for_its_secret(tmp_path):
    def pair():
        [key] = watch.load().upstreams["u"].keys
        return key.api_key.reveal(), key.api_secret.reveal()

    key = {name: {"command": ["cat", name]} for name in ("api_key", "api_secret")}
    for name in key:
        (tmp_path / name).write_text(f"old-{name}")
    config = write_config(tmp_path, {"upstreams": {"u": upstream_at("https://a", keys=[key])}})
    watch = Watch(Sources(config, environ={"PATH": "/usr/bin:/bin"}))
    assert pair() == ("old-api_key", "old-api_secret")
    (tmp_path / "api_key").write_text("new-api_key")
    (tmp_path / "api_secret").unlink()
    assert not watch.commands.refresh(everything=True)
    assert pair() == ("old-api_key", "old-api_secret")
    assert "gave a new value while another one failed" in watch.commands.warnings[-1]
    (tmp_path / "api_secret").write_text("new-api_secret")
    assert watch.commands.refresh(everything=True)
    assert pair() == ("new-api_key", "new-api_secret")


def test_agent_that_holds_the_output_is_not_waited_for_or_ended(tmp_path):
    config = loaded(tmp_path, command=["sh", "-c", "sleep 60 & echo $!"])
    agent = int(config.upstreams["u"].keys[0].api_secret.reveal())
    try:
        assert os.getpgid(agent) != os.getpgrp()  # which would raise if it had ended
    finally:
        os.kill(agent, signal.SIGKILL)


def test_argument_that_the_locale_cannot_encode(tmp_path):
    key = {"api_key": "k", "api_secret": {"command": ["echo", "caf\xe9"]}}
    config = write_config(tmp_path, {"upstreams": {"u": upstream_at("https://a", keys=[key])}})
    result = run("check", "--config", config, LC_ALL="C", PYTHONUTF8=0, PYTHONCOERCECLOCALE=0)
    assert (result.returncode, "set LANG=C.UTF-8" in result.stderr) == (2, True)
