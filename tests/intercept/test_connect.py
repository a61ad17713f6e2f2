"""Who gets a tunnel, and to where. Each refusal is quick, recorded and said on standard error."""

import base64
import ssl
from contextlib import suppress

import pytest

from tests.intercept.conftest import FUTURES, SPOT
from tests.support import venues
from tests.support.http import until

CALLERS = {"bot": {"token": "canary-token"}}


def login(token, user="anyone"):
    return {"Proxy-Authorization": "Basic " + base64.b64encode(f"{user}:{token}".encode()).decode()}


@pytest.mark.parametrize("version", ["1.0", "1.1"])
async def test_requests_in_one_tunnel_are_signed_and_recorded(intercepting, vendor, version):
    proxy = await intercepting()
    tunnel = await proxy.tunnel(version=version)
    assert [(await tunnel.call()).status for _ in range(3)] == [200] * 3
    assert [venues.binance(each) for each in vendor.seen] == [True] * 3
    records = await proxy.records(3)
    assert {(r["method"], r["peer"], r.get("host")) for r in records} == {
        ("GET", "127.0.0.1", None)
    }


@pytest.mark.parametrize(
    ("host", "dialled"),
    [
        (FUTURES, f"{FUTURES}:443"),
        ("FAPI.Binance.com", f"{FUTURES}:443"),
        ("stream.binance.com:9443", "stream.binance.com:9443"),
    ],
)
async def test_host_and_port_of_the_connect_are_what_is_called(intercepting, vendor, host, dialled):
    proxy = await intercepting()
    assert (await (await proxy.tunnel(host)).call()).status == 200
    [seen], name = vendor.seen, dialled.removesuffix(":443")
    assert (vendor.via.dialled, seen.headers["Host"]) == ([dialled], name)
    assert (venues.binance(seen), (await proxy.record())["host"]) == (True, name)


@pytest.mark.parametrize("host", ["other.example", f"{SPOT}:8443", f"x.{SPOT}", f"{SPOT}.example"])
async def test_another_host_is_refused_and_never_dialled(intercepting, vendor, said, host):
    proxy = await intercepting()
    tunnel = await proxy.knock(host)
    assert tunnel.response.failure == (403, "forbidden", "not_sent")
    for text in tunnel.response.json["message"], said():
        assert (host in text, "NO_PROXY" in text) == (True, True)
    record = await proxy.record()
    assert (record["method"], record["host"], record["status"]) == ("CONNECT", host, 403)
    assert (await tunnel.reader.read(), vendor.via.dialled) == (b"", [])


async def test_login_in_the_target_is_refused_and_not_logged(intercepting, said):
    proxy = await intercepting()
    assert (await proxy.knock(f"user:canary@{SPOT}:443")).response.status == 400
    await proxy.record()
    assert "canary" not in proxy.log.read_text() + said()


async def test_without_intercept_no_connect_is_served(intercepting, vendor):
    proxy = await intercepting(intercept=None)
    assert (await proxy.knock()).response.outcome == "not_sent"
    assert (proxy.certs.exists(), vendor.via.dialled) == (False, [])


@pytest.mark.parametrize(
    "headers", [{}, login("canary-wrong"), {"Proxy-Authorization": "Basic é"}], ids=str
)
async def test_unknown_caller_gets_407(intercepting, said, headers):
    proxy = await intercepting(callers=CALLERS)
    response = (await proxy.knock(headers=headers)).response
    assert (response.status, response.header("Proxy-Authenticate")[:6]) == (407, "Basic ")
    assert (await proxy.record())["error"] == "unknown_caller"
    assert "password in the proxy's URL" in said()
    assert "canary" not in proxy.log.read_text() + said()


@pytest.mark.parametrize(
    "headers", [login("canary-token"), login("canary-token", ""), {"X-Proxy-Token": "canary-token"}]
)
async def test_token_of_the_connect_holds_inside_and_goes_no_further(intercepting, vendor, headers):
    proxy = await intercepting(callers=CALLERS)
    tunnel = await proxy.tunnel(headers=headers)
    assert [(await tunnel.call(**more)).status for more in ({}, headers)] == [200, 200]
    assert [each["caller"] for each in await proxy.records(2)] == ["bot", "bot"]
    assert not any("proxy" in name.lower() for seen in vendor.seen for name in seen.headers)


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
@pytest.mark.parametrize(
    ("agent", "variable"), [("curl/8", "CURL_CA_BUNDLE"), ("", "REQUESTS_CA_BUNDLE")]
)
async def test_client_that_does_not_trust_the_ca(intercepting, said, agent, variable, version):
    proxy, context = await intercepting(), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.maximum_version = version
    with pytest.raises(ssl.SSLCertVerificationError):
        await (await proxy.knock(headers={"User-Agent": agent})).secure(context=context)
    record = await proxy.record()
    assert (record["error"], variable in record["hint"]) == ("bad_request", True)
    assert f"{proxy.certs / 'bundle.pem'}; it probably needs {variable}" in said()


async def test_client_that_leaves_after_the_handshake_may_not_trust_it_either(intercepting, said):
    """Node checks the certificate only then."""
    proxy = await intercepting()
    (await proxy.tunnel()).writer.close()
    assert await until(lambda: "NODE_EXTRA_CA_CERTS" in said())


@pytest.mark.parametrize("data", [b"GET / HTTP/1.1\r\n\r\n", b"SSH-2.0-x\r\n", bytes(64)])
async def test_bytes_that_are_not_tls(intercepting, said, data):
    proxy = await intercepting()
    tunnel = await proxy.knock()
    tunnel.writer.write(data)
    with suppress(ConnectionResetError):
        await tunnel.reader.read()
    assert ("is not TLS" in (await proxy.record())["hint"], "is not TLS" in said()) == (True, True)


async def test_silent_tunnel_is_closed(intercepting, said):
    proxy = await intercepting(limits={"request_timeout": "500ms"})
    tunnel = await proxy.knock()
    assert await tunnel.reader.read() == b""
    assert ((await proxy.record())["error"], "stayed silent" in said()) == ("request_timeout", True)


async def test_tunnel_that_is_silent_after_its_handshake_is_not_blamed_on_trust(intercepting, said):
    proxy = await intercepting(limits={"request_timeout": "500ms"})
    assert await (await proxy.tunnel()).reader.read() == b""
    await until(lambda: "stayed silent" in said())
    assert "trust" not in said()


@pytest.mark.parametrize("name", [FUTURES, "other.example"])
async def test_tls_name_that_differs(intercepting, said, name):
    proxy = await intercepting()
    with pytest.raises((ssl.SSLError, ConnectionResetError)):
        await (await proxy.knock()).secure(name)
    assert ((await proxy.record())["error"], "TLS name differs" in said()) == ("forbidden", True)


async def test_client_that_offers_http2_gets_http1(intercepting):
    proxy = await intercepting()
    context = ssl.create_default_context(cafile=proxy.certs / "bundle.pem")
    context.set_alpn_protocols(["h2", "http/1.1"])
    tunnel = await (await proxy.knock()).secure(context=context)
    assert tunnel.writer.get_extra_info("ssl_object").selected_alpn_protocol() == "http/1.1"
