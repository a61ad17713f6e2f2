"""What stays on disk can pose as the upstreams' hosts, and no others."""

import multiprocessing
import os
import ssl
import subprocess
from datetime import timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.x509.verification import PolicyBuilder, Store, VerificationError

from proxy.errors import StartError
from proxy.intercept import certificates
from proxy.intercept.certificates import prepare
from tests.support.programs import require

HOSTS = ["a.example", "b.example:9443"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_only_the_servers_key_is_written_and_only_for_its_owner(tmp_path):
    before = os.umask(0o077)
    try:
        prepare(folder := tmp_path / "certs", HOSTS)
    finally:
        os.umask(before)
    modes = {path.name: path.stat().st_mode & 0o777 for path in folder.iterdir()}
    assert modes == {"ca.pem": 0o644, "bundle.pem": 0o644, "server-key.pem": 0o600}
    files = contents(folder)
    assert b"".join(files.values()).count(b"BEGIN PRIVATE KEY") == 1
    key = serialization.load_pem_private_key(files["server-key.pem"], None).public_key()
    ca, server = (x509.load_pem_x509_certificate(files[n]) for n in ("ca.pem", "server-key.pem"))
    assert ca.public_key() != key == server.public_key()
    assert not server.extensions.get_extension_for_class(x509.BasicConstraints).value.ca


@pytest.mark.parametrize(
    ("hosts", "name", "is_accepted"),
    [
        (HOSTS, "b.example", True),
        (HOSTS, "other.example", False),
        (HOSTS, "example", False),
        (HOSTS, "192.0.2.1", False),
        (["192.0.2.1", "[2001:db8::1]:8443"], "2001:db8::1", True),
        (["192.0.2.1"], "192.0.2.2", False),
        (["192.0.2.1"], "a.example", False),
    ],
)
def test_even_the_cas_key_could_not_vouch_for_another_host(
    tmp_path, monkeypatch, hosts, name, is_accepted
):
    require("openssl")
    constraints = certificates._constraints(list(map(certificates.name_of, hosts)))
    monkeypatch.setattr(certificates, "_constraints", lambda _: constraints)
    certificates._make(tmp_path, [name])
    command = ["openssl", "verify", "-x509_strict", "-CAfile", "ca.pem", "server-key.pem"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode == 0, "subtree violation" in result.stderr) == (
        is_accepted,
        not is_accepted,
    )


def test_chain_meets_the_rules_of_the_web(tmp_path):
    prepare(tmp_path, HOSTS)
    files = contents(tmp_path)
    ca, server = (x509.load_pem_x509_certificate(files[n]) for n in ("ca.pem", "server-key.pem"))
    policy = PolicyBuilder().store(Store([ca]))
    assert policy.build_server_verifier(x509.DNSName("b.example")).verify(server, [])[-1] == ca
    with pytest.raises(VerificationError):
        policy.build_server_verifier(x509.DNSName("other.example")).verify(server, [])


@pytest.mark.parametrize("variable", ["SSL_CERT_FILE", "SSL_CERT_DIR"])
def test_bundle_has_the_systems_roots_and_no_earlier_ca(tmp_path, monkeypatch, authority, variable):
    prepare(tmp_path / "earlier", HOSTS)
    (system := tmp_path / "system").mkdir()
    roots = authority.cert_pem.bytes() + (tmp_path / "earlier/ca.pem").read_bytes()
    (system / "0123abcd.0").write_bytes(roots)
    for name in "SSL_CERT_FILE", "SSL_CERT_DIR":
        monkeypatch.setenv(name, str(tmp_path / "missing"))
    monkeypatch.setenv(variable, str(system / ("0123abcd.0" if "FILE" in variable else "")))
    prepare(tmp_path / "certs", HOSTS)
    files = contents(tmp_path / "certs")
    assert files["bundle.pem"] == files["ca.pem"] + authority.cert_pem.bytes()


def test_files_are_reused_whatever_the_ports_and_the_order(tmp_path):
    assert prepare(tmp_path, HOSTS)[2] is None
    files = contents(tmp_path)
    assert (prepare(tmp_path, ["b.example", "a.example:1"])[2], contents(tmp_path)) == (None, files)


def test_files_are_replaced_when_the_end_is_near(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(certificates, "LIFETIME", timedelta(days=29))
        old = prepare(tmp_path, HOSTS)[0]
    new, _, reason = prepare(tmp_path, HOSTS)
    assert (reason, round((new.ends - old.ends) / 86400)) == ("its end is near", 336)


@pytest.mark.parametrize("name", ["ca.pem", "bundle.pem", "server-key.pem"])
@pytest.mark.parametrize("damage", ["missing", "empty", "another CA's"])
def test_files_that_do_not_belong_together_are_replaced(tmp_path, name, damage):
    for each in "ours", "other":
        prepare(tmp_path / each, HOSTS)
    (path := tmp_path / "ours" / name).unlink()
    if damage != "missing":
        path.write_bytes(b"" if damage == "empty" else contents(tmp_path / "other")[name])
    assert prepare(path.parent, HOSTS)[2] == "its files were incomplete"
    assert prepare(path.parent, HOSTS)[2] is None


def test_folder_that_cannot_be_made_stops_the_start(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StartError, match=r"cannot keep the certificates .* Not a directory"):
        prepare(tmp_path / "file/certs", HOSTS)


async def test_start_with_other_hosts_says_that_callers_must_restart(intercepting, binance, said):
    old = ssl.create_default_context(cafile=(await intercepting()).certs / "ca.pem")
    assert (await (await (await intercepting()).knock()).secure(context=old)).host
    assert "restart" not in said()
    proxy = await intercepting(upstreams={"binance": binance(hosts=[])})
    assert "as the hosts have changed; restart the callers" in said()
    with pytest.raises(ssl.SSLCertVerificationError):
        await (await proxy.knock()).secure(context=old)


def start_replica(folder, barrier, results):
    barrier.wait()
    reason = prepare(folder, HOSTS)[2]
    results.put((reason, (folder / "ca.pem").read_bytes()))


def test_replicas_that_start_together_share_one_ca(tmp_path):
    spawning = multiprocessing.get_context("spawn")
    arguments = tmp_path / "certs", spawning.Barrier(2), (results := spawning.Queue())
    replicas = [spawning.Process(target=start_replica, args=arguments) for _ in range(2)]
    for replica in replicas:
        replica.start()
    found = {results.get(timeout=60) for _ in replicas}
    for replica in replicas:
        replica.join()
    assert found == {(None, (tmp_path / "certs/ca.pem").read_bytes())}
