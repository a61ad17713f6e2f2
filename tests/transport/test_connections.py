import asyncio
import base64
import ssl
from datetime import UTC, datetime

import pytest

from proxy.errors import Failure
from proxy.transport.head import HeadWriter
from tests.support.http import Held, read_head, response, until
from tests.support.proxies import FILL, is_signed, upstream_at


async def test_idle_connection_closed_by_the_upstream_is_not_used(proxy, upstream):
    await proxy.call()
    upstream.close_connections()
    await until(lambda: not upstream.writers)
    assert (await proxy.call("POST", FILL)).status == 200


async def test_stray_bytes_do_not_shift_answers(proxy, upstream):
    await proxy.call()
    next(iter(upstream.writers)).write(response(200, b"stray"))
    await proxy.call("GET", "/_proxy/health")
    assert (await proxy.call("POST", FILL)).json == {"code": 0}
    assert upstream.connections == 2


async def test_signing_comes_after_the_wait_for_a_connection(start, upstream):
    proxy = await start(max_connections=1)
    answered = []

    async def slow(request, _):
        await asyncio.sleep(0.05)
        answered.append(datetime.now(UTC).timestamp() * 1000)
        return response()

    upstream.default = slow
    await asyncio.gather(*(proxy.call("POST", FILL) for _ in range(4)))
    signed = [int(seen.header("x-api-timestamp")) for seen in upstream.requests]
    assert all(later >= int(earlier) for earlier, later in zip(answered, signed[1:], strict=False))
    assert upstream.connections == 1


async def test_wait_for_a_connection_is_bounded(start, upstream):
    proxy = await start(max_connections=1, timeouts={"response": "300ms"})
    upstream.default = Held()
    answers = await asyncio.gather(*(proxy.call("POST", FILL) for _ in range(4)))
    assert (503, "overloaded", "not_sent") in [answer.failure for answer in answers]
    assert sum(answer.status == 504 for answer in answers) == len(upstream.requests)


async def test_warm_connection_is_there_first_and_is_replaced(start, new_upstream, authority):
    server = await new_upstream(ssl=authority.server_context())
    proxy = await start(url=server.url, tls={"ca_file": authority.file}, warm_connections=2)
    pool = proxy.service._registry.hosts["taker", None].pool
    for total in 2, 4:
        await until(lambda n=total: server.connections == n and pool._warm_count() == 2)
        assert (await proxy.call()).status == 200
        assert server.connections == total
        server.close_connections()


async def test_idle_connections_expire(start, upstream):
    proxy = await start(timeouts={"idle": "100ms"})
    await proxy.call()
    assert await until(lambda: not upstream.writers)


async def test_warming_backs_off(start, stack):
    arrivals = []

    def slam(_, writer):
        arrivals.append(asyncio.get_running_loop().time())
        writer.close()

    server = await asyncio.start_server(slam, "127.0.0.1", 0)
    stack.callback(server.close)
    await start(url=f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}", warm_connections=1)
    await until(lambda: len(arrivals) >= 4)
    assert arrivals[3] - arrivals[0] >= 0.8


async def test_reload_keeps_connections_unless_their_settings_change(proxy, upstream):
    await proxy.call()
    proxy.reload(environment="other")
    await proxy.call()
    assert upstream.connections == 1
    proxy.reload(upstreams={"taker": upstream_at(upstream.url, max_connections=5)})
    await proxy.call()
    assert await until(lambda: (upstream.connections, len(upstream.writers)) == (2, 1))


@pytest.mark.parametrize("fault", ["unknown CA", "wrong name", "expired"])
async def test_bad_certificate_is_refused(start, new_upstream, authority, fault):
    expired = {"not_before": datetime(2001, 1, 1), "not_after": datetime(2002, 1, 1)}
    name = "other.example" if fault == "wrong name" else "127.0.0.1"
    context = authority.server_context(name, **(expired if fault == "expired" else {}))
    server = await new_upstream(ssl=context)
    tls = {} if fault == "unknown CA" else {"ca_file": authority.file}
    answer = await (await start(url=server.url, tls=tls)).call("POST", FILL)
    assert answer.failure == (502, "upstream_tls", "not_sent")
    assert "certificate" in answer.json["message"]
    assert not server.requests


async def test_client_certificate(start, new_upstream, authority, tmp_path):
    context = authority.server_context()
    authority.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED
    server = await new_upstream(ssl=context)
    client = authority.issue_cert("client.example")
    client.cert_chain_pems[0].write_to_path(tmp_path / "client.pem")
    client.private_key_pem.write_to_path(tmp_path / "client.key")
    tls = {"ca_file": authority.file}
    assert (await (await start(url=server.url, tls=tls)).call()).status == 502
    tls |= {"cert_file": "../client.pem", "key_file": "../client.key"}
    assert (await (await start(url=server.url, tls=tls)).call()).status == 200


async def test_connect_proxy_with_a_private_ca(start, new_upstream, authority, stack):
    server, heads = await new_upstream(ssl=authority.server_context()), []

    async def pipe(reader, writer):
        while data := await reader.read(65536):
            writer.write(data)
        writer.close()

    async def tunnel(reader, writer):
        heads.append(await read_head(reader))
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", server.port)
        writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
        await asyncio.gather(pipe(reader, far_writer), pipe(far_reader, writer))

    egress = await asyncio.start_server(tunnel, "127.0.0.1", 0)
    stack.callback(egress.close)
    via = f"http://me:p%40ss@127.0.0.1:{egress.sockets[0].getsockname()[1]}"
    proxy = await start(url=server.url, via=via, tls={"ca_file": authority.file})
    assert [(await proxy.call("POST", FILL)).status for _ in range(2)] == [200, 200]
    [head] = heads
    assert (head.method, head.target) == ("CONNECT", f"127.0.0.1:{server.port}")
    assert head.header("proxy-authorization") == f"Basic {base64.b64encode(b'me:p@ss').decode()}"
    assert is_signed(server.requests[0])
    assert not server.requests[0].all("proxy-authorization")


async def test_via_for_plain_http_and_a_via_that_says_no(start, upstream):
    await (await start(url="http://localhost:1", via=upstream.url)).call("GET", "/a?b")
    assert upstream.requests[0].target == "http://localhost:1/a?b"
    upstream.default = response(407)
    answer = await (await start(url="https://localhost:1", via=upstream.url)).call("POST", FILL)
    assert answer.failure == (502, "upstream_unreachable", "not_sent")
    assert "407" in answer.json["message"]


@pytest.mark.parametrize("value", [b"a\r\nX: b", b"a\nb", b"a\rb", b"a\0b"])
async def test_no_line_break_reaches_a_head(proxy, value):
    writer = HeadWriter(proxy.service.config.upstreams["taker"])
    with pytest.raises(Failure, match="line break"):
        writer.write("GET", b"/", [(b"X-A", value)], 0)
