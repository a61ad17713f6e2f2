"""Tokens that renew themselves, and secrets that go on the wire."""

import asyncio
import gzip
import json
import time
from datetime import UTC, datetime, timedelta
from urllib.parse import quote, unquote_plus

import pytest
from aiohttp import BasicAuth, web

from tests.support.http import Held, chunk, chunked, response, until
from tests.support.proxies import FILL, run, upstream_at, write_config

CLIENT = {"api_key": "id: é", "api_secret": "canary&secret"}


@pytest.fixture
async def issuer(aiohttp_raw_server):
    class Issuer:
        def __init__(self):
            self.forms = []
            self.extra = {"expires_in": 3600}
            self.failure = None
            self.open = asyncio.Event()
            self.open.set()

        async def handle(self, request):
            await self.open.wait()
            login = BasicAuth.decode(request.headers["Authorization"])
            if [unquote_plus(login.login), unquote_plus(login.password)] != list(CLIENT.values()):
                return web.json_response({"error": "invalid_client"}, status=401)
            if self.failure is not None:
                return self.failure()
            self.forms.append((request.raw_path, dict(await request.post())))
            token = {"access_token": f"canary-token-{len(self.forms)}", "token_type": "BEARER"}
            return web.json_response(token | self.extra)

    issuer = Issuer()
    url = f"http://127.0.0.1:{(await aiohttp_raw_server(issuer.handle)).port}/token/?p=1"
    issuer.settings = {
        "scheme": {"extends": "oauth2", "vars": {"token_url": url}},
        "keys": [CLIENT],
    }
    return issuer


def tokens(upstream):
    return [
        int(seen.header("authorization").removeprefix("Bearer canary-token-"))
        for seen in upstream.requests
    ]


async def test_one_fetch_serves_all_and_outlives_a_reload(start, issuer, upstream):
    issuer.open.clear()
    proxy = await start(**issuer.settings | {"keys": [CLIENT | {"vars": {"scope": "a b"}}]})
    calls = asyncio.gather(
        *(proxy.call("POST", FILL, b"", {"Authorization": "x"}) for _ in range(9))
    )
    await until(lambda: len(proxy.service._handler.under_way) == 9)
    issuer.open.set()
    await calls
    proxy.reload()
    await proxy.call()
    assert issuer.forms == [("/token/?p=1", {"grant_type": "client_credentials", "scope": "a b"})]
    assert tokens(upstream) == [1] * 10


async def test_token_is_renewed_before_any_request_needs_it(spawn, issuer, upstream):
    issuer.extra = {"expires_in": "1"}
    proxy = await spawn(**issuer.settings)
    await until(lambda: len(issuer.forms) >= 3)
    await proxy.call()
    await proxy.stop()
    assert tokens(upstream)[0] >= 2
    assert "canary" not in proxy.errors + proxy.log.read_text()


async def test_401_drops_that_token_and_no_newer_one(start, issuer, upstream):
    issuer.extra, upstream.script = {}, [late := Held(response(401)), response(401)]
    proxy = await start(**issuer.settings)
    slow = asyncio.create_task(proxy.call("POST", FILL))
    await until(lambda: upstream.requests)
    assert (await proxy.call("POST", FILL)).status == 200
    late.release.set()
    assert ((await slow).status, tokens(upstream)) == (200, [1, 1, 2, 2])
    upstream.default = response(401)
    for _ in range(3):  # a route that refuses a token so new would refuse the next one too
        assert (await proxy.call("POST", FILL)).status == 401
    assert tokens(upstream)[4:] == [2, 2, 2]


@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        (lambda: web.json_response({"error": "canary&secret"}, status=500), "answered 500"),
        (lambda: web.Response(status=307, headers={"Location": "/other"}), "answered 307"),
        (lambda: web.json_response({"access_token": "a\r\nb"}), "no bearer token"),
        (lambda: web.json_response({"access_token": "a", "token_type": "mac"}), "no bearer token"),
    ],
)
async def test_failed_fetch_is_not_sent(start, issuer, upstream, said, failure, cause):
    issuer.failure = failure
    answer = await (await start(**issuer.settings)).call("POST", FILL)
    assert (answer.failure, upstream.requests) == ((502, "credentials_unavailable", "not_sent"), [])
    assert answer.json["message"].endswith(cause)
    assert "canary" not in said()


async def test_route_that_always_answers_401_costs_one_more_token(start, issuer, upstream):
    proxy, upstream.default = await start(**issuer.settings), response(401)
    assert [(await proxy.call()).status for _ in range(6)] == [401] * 6
    assert len(issuer.forms) == 2


@pytest.mark.parametrize(("headers", "asks_again"), [({"Retry-After": "300"}, False), ({}, True)])
async def test_token_endpoints_retry_after(start, issuer, monkeypatch, headers, asks_again):
    def slow_down():
        refusals.append(429)
        return web.Response(status=429, headers=headers)

    monkeypatch.setattr("proxy.credentials.renewal._REST", 0)
    refusals, issuer.failure = [], slow_down
    proxy = await start(**issuer.settings)
    assert [(await proxy.call()).outcome for _ in range(3)] == ["not_sent"] * 3
    assert (len(refusals) > 1) == asks_again


@pytest.mark.parametrize(
    "extra", [{"token_type": "BearerToken"}, {"id_token": "a" * 18_000}], ids=len
)
async def test_unusual_token_response_is_accepted(start, issuer, upstream, extra):
    issuer.extra = extra
    assert (await (await start(**issuer.settings)).call()).status == 200
    assert tokens(upstream) == [1]


async def test_audience_is_sent(start, issuer):
    keys = [CLIENT | {"vars": {"audience": "https://api.example/"}}]
    await (await start(**issuer.settings | {"keys": keys})).call()
    [(_, form)] = issuer.forms
    assert form == {"grant_type": "client_credentials", "audience": "https://api.example/"}


async def test_standby_client_takes_over(start, issuer):
    proxy = await start(**issuer.settings | {"keys": [CLIENT | {"api_secret": "revoked"}, CLIENT]})
    assert (await proxy.call("POST", FILL)).status == 200
    assert (await proxy.record())["key"] == "key-2"


async def test_token_endpoint_is_reached_by_the_upstreams_tls(start, new_upstream, authority):
    issuer = await new_upstream(ssl=authority.server_context())
    issuer.default = response(200, {"access_token": "t"})
    scheme = {"extends": "oauth2", "vars": {"token_url": issuer.url}}
    for tls, status in ({}, 502), ({"ca_file": authority.file}, 200):
        assert (
            await (await start(scheme=scheme, tls=tls, host_header="api.example")).call()
        ).status == status
    assert issuer.requests[0].header("host") == f"127.0.0.1:{issuer.port}"


SECRET = "canary/bearer+secret"


def in_pieces(_, writer):
    writer.write(chunked() + chunk(SECRET[:9].encode()))
    asyncio.get_running_loop().call_later(
        0.02, writer.write, chunk(SECRET[9:].encode()) + chunk(b"")
    )


@pytest.mark.parametrize(
    "echo",
    [
        response(401, {"code": f"bad token {SECRET}"}, {"X-Request-Id": SECRET}),
        response(302, b"", {"Location": f"/login?t={quote(SECRET, '')}"}),
        response(200, SECRET.replace("/", "\\/").encode()),
        response(200, gzip.compress(SECRET.encode()), {"Content-Encoding": "gzip"}),
        in_pieces,
    ],
    ids=lambda echo: str(echo)[:16],
)
async def test_echo_of_a_bearer_secret_is_masked(start, upstream, echo):
    proxy, upstream.script = await start(scheme="bearer", keys=[{"api_secret": SECRET}]), [echo]
    answer = await proxy.call()
    assert upstream.requests[0].header("authorization") == f"Bearer {SECRET}"
    assert "*" * 20 in repr(answer)
    assert "canary" not in repr(answer) + json.dumps(await proxy.record())


def test_sign_does_not_show_a_bearer_secret(tmp_path):
    config = write_config(
        tmp_path,
        {
            "upstreams": {
                "u": upstream_at("https://a", scheme="bearer", keys=[{"api_secret": SECRET}])
            }
        },
    )
    assert "Authorization: Bearer <secret>" in run("sign", "GET", "/", "--config", config).stdout


AWS = {"scheme": {"extends": "aws-sigv4", "vars": {"region": "r-1", "service": "sqs"}}, "keys": ""}


async def test_aws_chain_is_followed_through_its_renewals(spawn, upstream, new_upstream):
    def role(*_):
        number, end = len(endpoint.requests), datetime.now(UTC) + timedelta(seconds=3)
        keys = {
            "AccessKeyId": f"AKID{number}",
            "SecretAccessKey": "canary",
            "Token": f"canary-{number}",
        }
        return response(200, keys | {"Expiration": end.isoformat()})

    endpoint = await new_upstream()
    endpoint.default = role
    proxy = await spawn(options={"AWS_CONTAINER_CREDENTIALS_FULL_URI": endpoint.url}, **AWS)
    deadline = time.monotonic() + 20
    while len({seen.header("x-amz-security-token") for seen in upstream.requests}) < 2:
        assert ((await proxy.call()).status, time.monotonic() < deadline) == (200, True)
        await asyncio.sleep(0.1)
    for seen in upstream.requests:
        assert f"Credential=AKID{seen.header('x-amz-security-token')[7:]}/" in seen.header(
            "authorization"
        )


async def test_aws_chain_that_finds_nothing(spawn):
    answer = await (await spawn(**AWS)).call()
    assert (answer.outcome, answer.json["message"]) == (
        "not_sent",
        "AWS's credential chain found nothing",
    )


async def test_start_without_the_extras_imports_none_of_them(spawn):
    proxy = await spawn(options={"PYTHONPROFILEIMPORTTIME": 1})
    assert (await proxy.call("POST", FILL)).status == 200
    imported = {line.rpartition("|")[2].strip() for line in proxy.errors.splitlines()}
    assert "aiohttp" in imported
    assert not imported & {"botocore", "cryptography", "redis", "python_socks", "sqlite3"}


@pytest.mark.parametrize(("secret", "code"), [(CLIENT["api_secret"], 0), ("wrong", 1)])
async def test_doctor_fetches_a_token(tmp_path, settings_for, issuer, secret, code):
    config = write_config(
        tmp_path, settings_for(**issuer.settings | {"keys": [CLIENT | {"api_secret": secret}]})
    )
    result = await asyncio.to_thread(run, "doctor", "--config", config)
    assert (result.returncode, "invalid_client" in result.stdout) == (code, bool(code))
