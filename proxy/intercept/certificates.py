"""Makes and keeps the certificate with which the proxy answers for the upstreams' hosts.

The CA is name-constrained to those hosts and signs one certificate. Its key is never written, so
what stays on disk can pose as those hosts and no others.
"""

import fcntl
import ipaddress
import os
import ssl
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from proxy.errors import StartError

CA, BUNDLE, SERVER = "ca.pem", "bundle.pem", "server-key.pem"
LIFETIME = timedelta(days=365)
RENEW_WITHIN = timedelta(days=30)

_OURS = "signing-proxy"
_PEM = serialization.Encoding.PEM
_EVERY_ADDRESS = ipaddress.ip_network("0.0.0.0/0"), ipaddress.ip_network("::/0")


class Certificate(NamedTuple):
    names: frozenset[str]
    ends: float


def name_of(host: str) -> str:
    """Without its port."""
    return host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]


def read(folder: Path) -> Certificate | None:
    """None unless the files are there and belong together."""
    try:
        server = x509.load_pem_x509_certificate((folder / SERVER).read_bytes())
        ca = (folder / CA).read_bytes()
        server.verify_directly_issued_by(x509.load_pem_x509_certificate(ca))
        names = server.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        if ca not in (folder / BUNDLE).read_bytes():
            return None
    except (FileNotFoundError, ValueError, InvalidSignature, x509.ExtensionNotFound):
        return None
    return Certificate(
        frozenset(str(each.value) for each in names), server.not_valid_after_utc.timestamp()
    )


def why_replace(certificate: Certificate, hosts: Collection[str]) -> str | None:
    if certificate.names != set(map(name_of, hosts)):
        return "the hosts have changed"
    is_near = certificate.ends < (datetime.now(UTC) + RENEW_WITHIN).timestamp()
    return "its end is near" if is_near else None


def prepare(
    folder: Path, hosts: Collection[str]
) -> tuple[Certificate, dict[str, ssl.SSLContext], str | None]:
    """Reuses the files if it can. Gives a context for each name, and why files were replaced."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            certificate = read(folder)
            reason = why_replace(certificate, hosts) if certificate else None
            if not certificate and any((folder / name).exists() for name in (CA, BUNDLE, SERVER)):
                reason = "its files were incomplete"
            if reason or not certificate:
                _make(folder, sorted(set(map(name_of, hosts))))
                certificate = read(folder)
            contexts = {name_of(host): _context(folder) for host in hosts}
    except OSError as error:
        why = error.strerror or f"{SERVER} is damaged; delete it"
        raise StartError(f"cannot keep the certificates of intercept in {folder}: {why}") from None
    assert certificate is not None
    return certificate, contexts, reason


def _context(folder: Path) -> ssl.SSLContext:
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.set_alpn_protocols(["http/1.1"])
    tls.load_cert_chain(folder / SERVER)
    return tls


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Replicas that start together must end up with the same files."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _make(folder: Path, names: list[str]) -> None:
    ca_key, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    issuer = _subject(f"intercept CA {os.urandom(4).hex()}")
    ca = (
        _draft(issuer, issuer, ca_key, ca_key, is_ca=True)
        .add_extension(_constraints(names), critical=True)
        .sign(ca_key, hashes.SHA256())
    )
    server = (
        _draft(_subject("intercept"), issuer, key, ca_key, is_ca=False)
        .add_extension(x509.SubjectAlternativeName(map(_general_name, names)), critical=False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .sign(ca_key, hashes.SHA256())
    )
    private = key.private_bytes(
        _PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    _write(folder / SERVER, server.public_bytes(_PEM) + private, 0o600)
    _write(folder / BUNDLE, ca.public_bytes(_PEM) + _public_roots(), 0o644)
    _write(folder / CA, ca.public_bytes(_PEM), 0o644)


def _subject(unit: str) -> x509.Name:
    parts = {NameOID.ORGANIZATION_NAME: _OURS, NameOID.ORGANIZATIONAL_UNIT_NAME: unit}
    return x509.Name([x509.NameAttribute(*each) for each in parts.items()])


def _draft(
    subject: x509.Name,
    issuer: x509.Name,
    key: ec.EllipticCurvePrivateKey,
    ca_key: ec.EllipticCurvePrivateKey,
    is_ca: bool,
) -> x509.CertificateBuilder:
    """With the key identifiers and the key usage that strict clients ask for."""
    now = datetime.now(UTC)
    usage = x509.KeyUsage(not is_ca, False, False, False, False, is_ca, is_ca, False, False)
    authority = x509.AuthorityKeyIdentifier.from_issuer_public_key(ca_key.public_key())
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(issuer)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + LIFETIME)
        .add_extension(x509.BasicConstraints(is_ca, 0 if is_ca else None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(authority, critical=False)
    )


def _general_name(name: str) -> x509.DNSName | x509.IPAddress:
    try:
        return x509.IPAddress(ipaddress.ip_address(name))
    except ValueError:
        return x509.DNSName(name)


def _constraints(names: list[str]) -> x509.NameConstraints:
    """A kind of name that is not mentioned would be unconstrained."""
    found = list(map(_general_name, names))
    domains = [each for each in found if isinstance(each, x509.DNSName)]
    addresses = [x509.IPAddress(ipaddress.ip_network(e.value)) for e in found if e not in domains]
    excluded = None if addresses else list(map(x509.IPAddress, _EVERY_ADDRESS))
    return x509.NameConstraints([*(domains or [x509.DNSName("invalid")]), *addresses], excluded)


def _public_roots() -> bytes:
    """The system's. Most CA variables replace a client's own roots, so the bundle has these."""
    system, folder = ssl.create_default_context(), ssl.get_default_verify_paths().capath
    if folder and not system.get_ca_certs():  # OpenSSL reads a folder of roots only on demand
        for path in Path(folder).glob("*.[0-9]"):
            with suppress(OSError):
                system.load_verify_locations(path)
    roots = system.get_ca_certs(binary_form=True)
    others = (ssl.DER_cert_to_PEM_cert(each) for each in roots if _OURS.encode() not in each)
    return "".join(others).encode()


def _write(path: Path, content: bytes, mode: int) -> None:
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
        os.fchmod(file.fileno(), mode)
        file.write(content)
    draft.replace(path)
