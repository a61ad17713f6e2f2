"""Chooses the signer for a key and a kind of route."""

from proxy.config.key import Key
from proxy.config.upstream import Upstream
from proxy.message.request_class import AuthLevel
from proxy.signing.rfc9421 import MessageSigner
from proxy.signing.signed import Signer
from proxy.signing.sigv4 import SigV4Signer
from proxy.signing.templated import TemplateSigner


def signer_for(upstream: Upstream, key: Key, auth_level: AuthLevel = AuthLevel.SIGNATURE) -> Signer:
    """A standard signs the request as the scheme's own headers and parameters leave it."""
    templated = TemplateSigner(upstream, key, auth_level)
    match upstream.scheme.standard if auth_level is AuthLevel.SIGNATURE else None:
        case "aws-sigv4":
            return SigV4Signer(upstream, key, templated)
        case "rfc9421":
            return MessageSigner(upstream, key, templated)
    return templated
