"""AWS Signature Version 4, in the Authorization header."""

import hashlib
import hmac
import re
from urllib.parse import quote_from_bytes, unquote_to_bytes

from proxy.config.key import Key
from proxy.config.secret import reveal
from proxy.config.upstream import Upstream
from proxy.errors import Error, Failure
from proxy.message.headers import Pairs, by_name
from proxy.message.request import Request
from proxy.signing import filters
from proxy.signing.signed import Signed, Signer, Stamp
from proxy.signing.values import write_time

_ALGORITHM = b"AWS4-HMAC-SHA256"
_UNSIGNED_PAYLOAD = b"UNSIGNED-PAYLOAD"
_PAYLOAD_HEADER = "X-Amz-Content-Sha256"
# Other names that begin with s3, such as s3tables, are signed like any other service.
_S3_SERVICES = "s3", "s3-outposts", "s3-object-lambda", "s3express"
_LATTICE = "vpc-lattice-svcs"  # it refuses a signed payload
_SERVERLESS_SEARCH = "aoss"  # it needs the payload header, and refuses a signed Content-Length
# Gateways and tracers change these on the way.
_LEFT_UNSIGNED = re.compile(
    rb"user-agent|accept-encoding|via|forwarded|x-forwarded-.*|x-request-id"
    rb"|x-amzn-trace-id|traceparent|tracestate|baggage|b3|x-b3-.*|x-datadog-.*|sentry-trace"
)


class SigV4Signer:
    def __init__(self, upstream: Upstream, key: Key, inner: Signer) -> None:
        region, service = (key.var(name, upstream.scheme) for name in ("region", "service"))
        self._inner = inner
        self._key = key
        self._host = upstream.host.encode()
        self._unsigned_base = 0 if upstream.sign_base_path else len(upstream.base_path)
        self._scope = [region.encode(), service.encode(), b"aws4_request"]
        self._is_s3 = service in _S3_SERVICES
        self._signs_payload = service != _LATTICE
        self._signs_length = service != _SERVERLESS_SEARCH
        self._needs_payload_header = self._is_s3 or service in (_LATTICE, _SERVERLESS_SEARCH)
        self._has_s3_paths = self._is_s3 or key.var("paths", upstream.scheme) == "s3"

    def sign(self, request: Request, stamp: Stamp) -> Signed:
        plain = self._inner.sign(request, stamp)
        time = str(write_time("%Y%m%dT%H%M%SZ", stamp.unix_ns))
        payload = self._payload_hash(request, plain.body)
        added = plain.headers + self._own_headers(request, time, payload)
        target, path, query = self._canonical_target(plain.target)
        names, headers = self._canonical_headers(request, added, len(plain.body))
        canonical = b"\n".join([request.method.encode(), path, query, headers, names, payload])

        scope = [time[:8].encode(), *self._scope]
        message = b"\n".join([_ALGORITHM, time.encode(), b"/".join(scope), _sha256(canonical)])
        mac = b"AWS4" + self._key.material.key
        for step in *scope, message:
            mac = hmac.digest(mac, step, "sha256")
        signature = mac.hex().encode()
        credential = b"/".join([reveal(self._key.api_key).encode(), *scope])
        value = b"%b Credential=%b, SignedHeaders=%b, Signature=%b"
        added.append((b"Authorization", value % (_ALGORITHM, credential, names, signature)))
        unsigned = ["body"] if plain.body and payload == _UNSIGNED_PAYLOAD else []
        return Signed(target, added, plain.body, time, signature, unsigned, lambda _: message)

    def _payload_hash(self, request: Request, body: bytes) -> bytes:
        given = request.header(_PAYLOAD_HEADER)
        if given.upper().startswith(b"STREAMING-"):
            raise Failure(
                Error.BAD_REQUEST,
                "a STREAMING payload has signatures of its own, which cannot be renewed; "
                "turn the SDK's chunked encoding off",
            )
        if not self._signs_payload or (self._is_s3 and given == _UNSIGNED_PAYLOAD):
            return _UNSIGNED_PAYLOAD
        return _sha256(body)

    def _own_headers(self, request: Request, time: str, payload: bytes) -> Pairs:
        headers = [(b"X-Amz-Date", time.encode())]
        if self._needs_payload_header or request.header(_PAYLOAD_HEADER):
            headers.append((_PAYLOAD_HEADER.encode(), payload))
        if token := self._key.session_token:
            headers.append((b"X-Amz-Security-Token", token.reveal().encode()))
        return headers

    def _canonical_target(self, target: bytes) -> tuple[bytes, bytes, bytes]:
        """The target to send, and its path and query as they are signed."""
        base, rest = target[: self._unsigned_base], target[self._unsigned_base :]
        path, mark, query = rest.partition(b"?")
        if self._has_s3_paths:
            # Servers disagree on other spellings of a key's name, so the signed one is sent.
            path = signed = quote_from_bytes(unquote_to_bytes(path)).encode()
        else:
            signed = quote_from_bytes(re.sub(rb"//+", b"/", path)).encode()
        return base + path + mark + query, signed, filters.sort(filters.reencode(query))

    def _canonical_headers(
        self, request: Request, added: Pairs, length: int
    ) -> tuple[bytes, bytes]:
        sent = [(b"host", self._host), *request.headers, *added]
        if length and self._signs_length and request.header("Content-Length"):
            sent.append((b"content-length", b"%d" % length))
        values = by_name([(name, b" ".join(value.split())) for name, value in sent], b",")
        names = sorted(name for name in values if not _LEFT_UNSIGNED.fullmatch(name))
        return b";".join(names), b"".join(b"%b:%b\n" % (name, values[name]) for name in names)


def _sha256(data: bytes) -> bytes:
    return hashlib.sha256(data).hexdigest().encode()
