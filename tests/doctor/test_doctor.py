import asyncio
import re

import pytest

from tests.support.http import coded, hang, response
from tests.support.proxies import KEY, MAIN, SPARE, free_port, is_signed, run, write_config


@pytest.fixture
def doctor(tmp_path, settings_for):
    async def doctor(**taker):
        config = write_config(tmp_path, settings_for(**taker))
        result = await asyncio.to_thread(run, "doctor", "--config", config)
        assert "canary" not in result.stdout + result.stderr
        return result.returncode, result.stdout

    return doctor


async def test_doctor_tries_every_key_with_gets_only(doctor, sandbox):
    code, report = await doctor(url=sandbox.url, keys=[MAIN, SPARE])
    assert (code, report.count("ok    key")) == (0, 2)
    assert {seen.method for seen in sandbox.received} == {"GET"}


@pytest.mark.parametrize(
    ("fault", "cause", "fix"),
    [
        (lambda a: a.secrets.update({KEY: "other"}), "secret is probably wrong", "api_secret"),
        (lambda a: a.secrets.clear(), "10010009", "not found"),
        (lambda a: a.expired.add(KEY), "10010010", "renew"),
        (lambda a: setattr(a, "clock_offset", -900), "skewed", "NTP"),
    ],
)
async def test_doctor_names_cause_and_fix(doctor, sandbox, fault, cause, fix):
    fault(sandbox.authority)
    code, report = await doctor(url=sandbox.url)
    assert (code, report.count("fail")) == (1, 1)
    assert re.search(f"fail .*{cause}.*\n +fix: .*{fix}", report), report


@pytest.mark.parametrize("accepted", ["/api/v1/orders", "/api/v1/takers/orders"])
@pytest.mark.parametrize(
    "elsewhere",
    [coded(401), coded(401, 200), coded(403, 403), response(404, b"")],
    ids=["401", "401 under 200", "403", "404"],
)
async def test_key_is_judged_by_whichever_list_the_server_accepts(
    doctor, upstream, accepted, elsewhere
):
    def serve(request, writer):
        if request.target != accepted:
            return elsewhere
        return response() if is_signed(request) else coded(10010008)

    upstream.default = serve
    code, report = await doctor(keys=[MAIN, SPARE])  # the server has the main key's secret only
    assert f"ok    key main: GET {accepted} " in report
    assert (code, report.count("fail")) == (1, 1)
    assert re.search("fail +key spare: .*secret is probably wrong", report), report


async def test_sandbox_shows_no_fault_for_a_healthy_doctor(doctor, launch):
    sandbox = await launch("sandbox", "--listen", "127.0.0.1:0")
    keys = [{"api_key": "sandbox-key", "api_secret": "sandbox-secret"}]
    assert (await doctor(url=f"http://127.0.0.1:{sandbox.port}", keys=keys))[0] == 0
    await sandbox.says("200 ok")
    assert ("reading the clock" in sandbox.errors, "Missing" in sandbox.errors) == (True, False)


async def test_doctor_on_the_way_there(doctor, new_upstream, authority):
    untrusted = await new_upstream(ssl=authority.server_context())
    code, report = await doctor(url=untrusted.url)
    assert (code, "fail  TLS" in report, "tls.ca_file" in report) == (1, True, True)
    code, report = await doctor(url=untrusted.url, tls={"ca_file": authority.file})
    assert code == 0, report
    code, report = await doctor(url=f"http://127.0.0.1:{free_port()}")
    assert (code, "fail  TCP" in report, "firewall" in report) == (1, True, True)


async def test_https_to_a_plain_port(doctor, sandbox):
    code, report = await doctor(url=sandbox.url.replace("http", "https"))
    assert (code, "write http://" in report, "ca_file" in report) == (1, True, False)


async def test_upstream_that_says_nothing_is_asked_once(doctor, upstream):
    upstream.default = hang
    code, report = await doctor(keys=[MAIN, SPARE], timeouts={"connect": "200ms"})
    assert (code, len(upstream.requests)) == (1, 1)
    assert "fail  HTTP: taker did not answer within 200ms" in report


async def test_skew_beyond_what_may_be_corrected(doctor, sandbox):
    sandbox.authority.clock_offset = 3600
    code, report = await doctor(url=sandbox.url, clock={"max_offset": "10m"})
    assert (code, "beyond clock.max_offset" in report, "ok    key" in report) == (1, True, True)


async def test_empty_ca_store(doctor, new_upstream, authority, tmp_path, monkeypatch):
    (tmp_path / "none").mkdir()
    monkeypatch.setenv("SSL_CERT_DIR", str(tmp_path / "none"))
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "none.pem"))
    code, report = await doctor(url=(await new_upstream(ssl=authority.server_context())).url)
    assert (code, "install ca-certificates" in report) == (1, True)
