"""Opens a connection to an upstream (DNS, TCP, a tunnel, TLS), and says why that failed."""

import asyncio
import errno
import os
import socket
import ssl
from functools import cache
from typing import Any

import aiohappyeyeballs
from yarl import URL

from proxy.config.endpoint import Endpoint
from proxy.errors import Error, Failure
from proxy.transport.connection import Connection
from proxy.transport.head import connect_head
from proxy.transport.streams import BROKEN

_FAMILIES = {4: socket.AF_INET, 6: socket.AF_INET6, None: socket.AF_UNSPEC}
_NEXT_ADDRESS = 0.25  # RFC 8305


class _TunnelRefused(OSError):
    """Its text is ours."""


async def dial(name: str, endpoint: Endpoint) -> Connection:
    try:
        async with asyncio.timeout(endpoint.timeouts.connect):
            return await _dial(endpoint)
    except (*BROKEN, UnicodeError) as error:
        if reason := tls_trouble(error):
            raise Failure(Error.UPSTREAM_TLS, f"TLS with {name} failed: {reason}") from None
        reason, kind = _why_unreachable(error, endpoint)
        message = f"{name} is unreachable: {reason}"
        raise Failure(Error.UPSTREAM_UNREACHABLE, message, proxy_status=kind) from None


async def resolve(endpoint: Endpoint) -> list[Any]:
    """The addresses of the first hop. Never cached, so a new connection sees a change."""
    hop, loop = endpoint.first_hop, asyncio.get_running_loop()
    family = _FAMILIES[endpoint.family]
    return await loop.getaddrinfo(hop.raw_host, hop.port, family=family, type=socket.SOCK_STREAM)


async def open_socket(endpoint: Endpoint) -> socket.socket:
    """TCP to the first hop."""
    places, source = await resolve(endpoint), endpoint.local_address
    local = aiohappyeyeballs.addr_to_addr_infos((str(source), 0)) if source else None
    return await aiohappyeyeballs.start_connection(
        places, local_addr_infos=local, happy_eyeballs_delay=_NEXT_ADDRESS
    )


async def _dial(endpoint: Endpoint) -> Connection:
    loop, relay = asyncio.get_running_loop(), endpoint.http_via
    sock = await (_through_socks if endpoint.via and not relay else open_socket)(endpoint)
    tls = _tls(endpoint, endpoint.url, endpoint.tls.server_name)
    first_tls = _tls(endpoint, relay, None) if relay else tls
    transport, connection = await loop.create_connection(Connection, sock=sock, **first_tls)
    if not relay or not tls:
        return connection
    try:
        head = connect_head(endpoint)
        response, _ = await connection.send("HEAD", head, b"", endpoint.timeouts.connect)
        if response.code != 200:
            raise _TunnelRefused(f"the via proxy answered {response.code}")
        name, connection = tls["server_hostname"], Connection()
        secured = await loop.start_tls(transport, connection, tls["ssl"], server_hostname=name)
    except BaseException:
        transport.abort()
        raise
    connection.connection_made(secured or transport)
    return connection


def _tls(endpoint: Endpoint, url: URL, name: str | None) -> dict[str, Any]:
    if url.scheme != "https":
        return {}
    context = endpoint.tls.context() if url is endpoint.url else None
    name = name or str(url.raw_host).rstrip(".")
    return {"ssl": context or _system_trust(), "server_hostname": name}


@cache
def _system_trust() -> ssl.SSLContext:
    context = ssl.create_default_context()
    context.set_alpn_protocols(["http/1.1"])
    return context


async def _through_socks(endpoint: Endpoint) -> socket.socket:
    from python_socks import ProxyError, ProxyType
    from python_socks.async_.asyncio import Proxy

    via, url, source = endpoint.first_hop, endpoint.url, endpoint.local_address
    places = await resolve(endpoint)
    for place in places:
        # The far side resolves the upstream's name: where SOCKS is the way out, DNS may not be.
        host, port = place[4][:2]
        socks = Proxy(ProxyType.SOCKS5, host, port, via.user, via.password, rdns=True)
        try:
            local = (str(source), 0) if source else None
            return await socks.connect(str(url.raw_host), url.port or 0, local_addr=local)
        except ProxyError as error:
            what = f"answered {error.error_code:d}" if error.error_code else "refused the login"
            raise _TunnelRefused(f"the via proxy {what}") from None
        except OSError:
            if place is places[-1]:
                raise
    raise socket.gaierror


def tls_trouble(error: BaseException | None) -> str | None:
    """OpenSSL's word on it, if TLS is behind this error."""
    while error is not None:
        if reason := getattr(error, "verify_message", None):
            return f"its certificate was not accepted ({reason})"
        if isinstance(error, ssl.SSLError) and (reason := getattr(error, "reason", None)):
            return str(reason).lower().replace("_", " ")
        error = error.__cause__
    return None


def _why_unreachable(error: BaseException, endpoint: Endpoint) -> tuple[str, str | None]:
    """In words, and as an error type of RFC 9209 where one is more exact than the usual."""
    if isinstance(error, TimeoutError):
        return "no connection within timeouts.connect", "connection_timeout"
    if isinstance(error, _TunnelRefused):
        return str(error), None
    where = " at the via proxy" if endpoint.via else ""
    if isinstance(error, socket.gaierror | UnicodeError):
        version = f" to an IPv{endpoint.family} address" if endpoint.family else ""
        return f"the host name does not resolve{version}{where}", "dns_error"
    number = getattr(error, "errno", None)
    reason = os.strerror(number).lower() if number else "the connection failed"
    return reason + where, "connection_refused" if number == errno.ECONNREFUSED else None
