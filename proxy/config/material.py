"""From a secret's text to what an algorithm signs with."""

import base64
import re
from typing import Any, NamedTuple

from proxy.config.secret import Secret, one_line
from proxy.schemes.algorithms import has_private_key
from proxy.schemes.scheme import Scheme

# Standard Webhooks puts these before its keys. They are valid Base64 too, so nothing else objects.
_WEBHOOK_LABEL = re.compile(r"^(?:whsec|whsk)_")


class Material(NamedTuple):
    algorithm: str
    key: Any  # bytes, or a private key of the cryptography package

    def __repr__(self) -> str:
        return "Material(...)"


def decode(secret: Secret, scheme: Scheme) -> Material:
    if not has_private_key(scheme.algorithm[0]):
        return Material(scheme.algorithm[0], _bytes(secret, scheme))
    key = _private_key(secret, scheme)
    for algorithm in scheme.algorithm:
        if algorithm.startswith(_kind_of(key)):
            return Material(algorithm, key)
    raise ValueError(f"is a private key of another kind than {' or '.join(scheme.algorithm)} needs")


def _bytes(secret: Secret, scheme: Scheme) -> bytes:
    if scheme.secret == "text":
        return one_line(secret).reveal().removeprefix(scheme.secret_label).encode()
    text = _WEBHOOK_LABEL.sub("", secret.reveal().removeprefix(scheme.secret_label))
    text = "".join(text.split()).rstrip("=")
    try:
        if scheme.secret == "hex":
            data = bytes.fromhex(text.removeprefix("0x"))
        else:
            data = base64.b64decode(text + "=" * (-len(text) % 4), altchars="-_", validate=True)
    except ValueError:
        data = b""
    if not data:
        form = "hex" if scheme.secret == "hex" else "Base64"
        raise ValueError(f"is not valid {form}, which this scheme needs (from {secret.origin})")
    return data


def _private_key(secret: Secret, scheme: Scheme) -> Any:
    try:
        from cryptography.exceptions import UnsupportedAlgorithm
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
        from cryptography.hazmat.primitives.serialization import load_pem_private_key
    except ImportError:
        raise ValueError(
            f"{scheme.algorithm[0]} needs the crypto extra: pip install cryptography"
        ) from None

    if scheme.secret != "pem" and "-----BEGIN" not in secret.reveal():
        if len(seed := _bytes(secret, scheme)) not in (32, 64):  # the public key may follow it
            raise ValueError("should be an Ed25519 seed of 32 bytes, or a key of 64")
        key = Ed25519PrivateKey.from_private_bytes(seed[:32])
        if seed[32:] not in (b"", key.public_key().public_bytes_raw()):
            raise ValueError(
                "is an Ed25519 key of 64 bytes whose second half is not the public key of its "
                f"first; copy it again (from {secret.origin})"
            )
        return key
    try:
        # Variables often hold a PEM on one line, with \n written out.
        return load_pem_private_key(secret.reveal().replace("\\n", "\n").encode(), password=None)
    except TypeError:
        raise ValueError("is an encrypted PEM key; decrypt it with openssl pkey") from None
    except (ValueError, UnsupportedAlgorithm):
        raise ValueError(f"is not a valid PEM private key (from {secret.origin})") from None


def _kind_of(key: object) -> str:
    """How the names of the algorithms that take this key begin."""
    from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

    if isinstance(key, ec.EllipticCurvePrivateKey):
        return {"secp256r1": "ecdsa-p256", "secp384r1": "ecdsa-p384"}.get(key.curve.name, "?")
    if isinstance(key, rsa.RSAPrivateKey):
        return "rsa"
    return "ed25519" if isinstance(key, ed25519.Ed25519PrivateKey) else "?"
