"""The CONNECT entrance. It opens a tunnel only to ourselves, and only for an upstream's host.

Clients hide the body of a refused CONNECT, so each reason is also said on standard error.
"""

import re
import ssl
import time
from functools import partial

from aiohttp import web

from proxy.audit import content
from proxy.config.model import Caller
from proxy.diagnostics import Throttle, log
from proxy.errors import Error, Failure
from proxy.message.operation import Client
from proxy.pipeline.context import RequestContext
from proxy.pipeline.process import Pipeline
from proxy.pipeline.snapshot import ConfigSnapshot, Route
from proxy.server.responder import HttpResponder
from proxy.transport.server import Tunnel, accept_tunnel

_HANDSHAKE_TIME = 10.0
_AUTHORITY = re.compile(r"[\w.:\[\]-]{1,260}", re.ASCII)
_NO_CALLER = (
    "no caller matches this address and token; give the token as the password in the proxy's URL, "
    "and see callers in the config"
)
_TRUSTED_BY = {  # by a word in the CONNECT's User-Agent
    "curl": "CURL_CA_BUNDLE",
    "aiohttp": "SSL_CERT_FILE",
    "java": "a trust store, named by -Djavax.net.ssl.trustStore",
    "go-http": "SSL_CERT_FILE",
}
_TRUSTED_BY_OTHERS = (
    "REQUESTS_CA_BUNDLE for requests, NODE_EXTRA_CA_CERTS for Node, or else SSL_CERT_FILE"
)


def route_inside(
    tunnel: str, host_header: str | None, path: str, caller: Caller, snapshot: ConfigSnapshot
) -> tuple[Route, str]:
    """For a request inside a tunnel: its route, and its path as rules see it."""
    if host_header is not None and _normalised(host_header) != tunnel:
        raise Failure(Error.FORBIDDEN, f"the Host header differs from the CONNECT's host, {tunnel}")
    route = _route_at(tunnel, caller, snapshot)
    base = route.settings.base_path
    if not f"{path}/".startswith(f"{base}/"):
        raise Failure(Error.NO_UPSTREAM, f"this path is not under {base}, the path of the url")
    return route, path.removeprefix(base) or "/"


def _route_at(host: str, caller: Caller, snapshot: ConfigSnapshot) -> Route:
    if not (names := snapshot.intercepted.get(host)):
        raise Failure(
            Error.FORBIDDEN,
            f"{host} is no upstream's host; add it under hosts, or to the caller's NO_PROXY",
        )
    name = next(
        (each for each in names if caller.upstreams is None or each in caller.upstreams), None
    )
    if name is None:
        raise Failure(Error.FORBIDDEN, f"this caller may not use {names[0]}")
    return snapshot.routes.get((name, host)) or snapshot.routes[name, None]


def _normalised(authority: str) -> str:
    return re.sub(r"\.(?=:|$)", "", authority.lower()).removesuffix(":443")


class Tunnels:
    def __init__(self, pipeline: Pipeline) -> None:
        from proxy.intercept import certificates

        snapshot = pipeline.snapshot
        assert snapshot.config.intercept is not None
        self._pipeline = pipeline
        self._name_of = certificates.name_of
        self._warnings = Throttle(60)
        self._folder = folder = snapshot.config.intercept.certs.absolute()
        self.ca_file, self.bundle_file = folder / certificates.CA, folder / certificates.BUNDLE
        self.certificate, contexts, reason = certificates.prepare(folder, snapshot.intercepted)
        self._contexts = {name: _only_for(name, tls) for name, tls in contexts.items()}
        if reason:
            text = (
                "made a new certificate in {folder}, as {reason}; restart the callers that trust it"
            )
            log.warning("certificate_replaced", text=text, folder=str(folder), reason=reason)

    async def open(
        self,
        request: web.BaseRequest,
        client: Client,
        context: RequestContext,
        reply: HttpResponder,
    ) -> None:
        """Only a CONNECT that fails leaves a record. The requests inside have their own."""
        try:
            host = self._admit(request, client, context)
            reply.status = 200
            await self._shake_hands(request, host, client.token, context)
        except Failure as failure:
            reply.keep_alive = False
            self._warn(client.peer, failure.message)
            with self._pipeline.recording(context):
                raise

    def warn_of_expiry(self) -> None:
        if (days := (self.certificate.ends - time.time()) / 86400) < 30:
            text = "the certificate ends in {days:.0f} days; restart the proxy, then its callers"
            log.warning("certificate_expiring", text=text, days=days)

    def warn_of_new_hosts(self) -> None:
        hosts = self._pipeline.snapshot.intercepted
        if new := [each for each in hosts if self._name_of(each) not in self.certificate.names]:
            text = "{setting} is not in the certificate; restart the proxy, then its callers"
            log.warning("restart_needed", text=text, setting=", ".join(new))

    def _admit(self, request: web.BaseRequest, client: Client, context: RequestContext) -> str:
        if not _AUTHORITY.fullmatch(request.raw_path):
            raise Failure(Error.BAD_REQUEST, "a CONNECT should name a host and a port")
        context.record.host = host = content.foreign_text(_normalised(request.raw_path))
        try:
            context.record.caller, caller = context.snapshot.identify(client)
        except Failure as failure:
            raise Failure(failure.error, _NO_CALLER) from None
        _route_at(host, caller, context.snapshot)
        if self._pipeline.is_stopping:
            raise Failure(Error.SHUTTING_DOWN, "the proxy is shutting down")
        if self._name_of(host) not in self.certificate.names:
            message = f"{host} is new since the start, and the certificate for it needs a restart"
            raise Failure(Error.FORBIDDEN, message)
        return host

    async def _shake_hands(
        self, request: web.BaseRequest, host: str, token: str | None, context: RequestContext
    ) -> None:
        agent = request.headers.get("User-Agent", "").lower()
        variable = next((v for word, v in _TRUSTED_BY.items() if word in agent), _TRUSTED_BY_OTHERS)
        advice = f"it may not trust {self.bundle_file}; it probably needs {variable}"
        unused = f"the caller left its tunnel to {host} without a request; {advice}"
        silent, warn = (
            f"the tunnel to {host} stayed silent",
            partial(self._warn, context.record.peer),
        )
        tunnel = Tunnel(host, token, partial(warn, unused), partial(warn, silent))
        patience = min(context.snapshot.config.limits.request_timeout, _HANDSHAKE_TIME)
        began = time.monotonic()
        try:
            await accept_tunnel(request, tunnel, self._contexts[self._name_of(host)], patience)
        except OSError as error:
            if time.monotonic() - began >= 0.9 * patience:
                raise Failure(Error.REQUEST_TIMEOUT, silent) from None
            reason = getattr(error, "reason", None) or ""
            if reason == "CALLBACK_FAILED":
                message = f"the TLS name differs from the CONNECT's host, {host}"
                raise Failure(Error.FORBIDDEN, message) from None
            if re.search(
                "WRONG_VERSION|HTTP_REQUEST|PROXY_REQUEST|RECORD_LAYER|PACKET_LENGTH", reason
            ):
                message = (
                    f"what came through the tunnel to {host} is not TLS; use https:// or wss://"
                )
            else:
                message = f"the caller broke off the TLS handshake for {host}; {advice}"
            raise Failure(Error.BAD_REQUEST, message) from None

    def _warn(self, peer: str, reason: str) -> None:
        if self._warnings.allows(reason):
            log.warning(
                "tunnel_refused", text="no tunnel for {peer}: {reason}", peer=peer, reason=reason
            )


def _only_for(name: str, tls: ssl.SSLContext) -> ssl.SSLContext:
    def check_name(_: object, asked_for: str | None, __: object) -> int | None:
        is_other = asked_for and _normalised(asked_for) != name
        return ssl.ALERT_DESCRIPTION_UNRECOGNIZED_NAME if is_other else None

    tls.sni_callback = check_name
    return tls
