import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import yaml

from proxy.audit.reader.files import read_lines
from proxy.audit.reader.summary import summarise
from proxy.audit.reader.verify import verify
from proxy.config.model import Config
from proxy.config.reading.load import Sources, load
from proxy.config.schema import json_schema
from proxy.intercept import certificates
from tests.support.docs import variables_of
from tests.support.proxies import ROOT, load_config

CONFIG, RELEASED = ROOT / "config", ROOT / "tests/data/v1"


@pytest.mark.parametrize(
    "path",
    [CONFIG / "minimal.yaml", CONFIG / "full.yaml", RELEASED / "config.yaml"],
    ids=lambda p: p.name,
)
def test_config_loads_and_fits_the_schema(path):
    text = path.read_text()
    assert "taker" in load(Sources(path, environ=variables_of(text)), Config).upstreams
    document = yaml.safe_load(text.replace("expires: ", "expires: !!str "))
    jsonschema.validate(document, json_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(document | {"lisen": "x"}, json_schema())


def test_env_example_loads():
    config = load(Sources(env_file=CONFIG / ".env.example", environ={}), Config)
    assert config.upstreams["taker"].url.port == 9000


def test_released_audit_log_opens_whole():
    log = [RELEASED / "audit.jsonl"]
    assert verify(read_lines(log), "frozen").records == 12
    report = summarise(read_lines(log))
    assert (report["requests"], [one["request_id"] for one in report["not_known"]]) == (4, ["r2"])


def test_kubernetes_manifests(tmp_path):
    config_map, deployment = yaml.safe_load_all((CONFIG / "kubernetes.yaml").read_text())
    for manifest in config_map, deployment:
        kubernetes_validate.validate(
            manifest, kubernetes_validate.utils.latest_version(), strict=True
        )
    for name in "api_key", "api_secret", "chain_key":
        (tmp_path / name).write_text(name)
    (tmp_path / "redis_url").write_text("redis://redis")
    settings = yaml.safe_load(config_map["data"]["config.yaml"].replace("/etc/taker/", ""))
    [sidecar] = deployment["spec"]["template"]["spec"]["initContainers"]
    config = load_config(tmp_path, settings)
    [admin] = config.admin_listen
    assert config.warnings == []
    assert sidecar["readinessProbe"]["httpGet"]["port"] == admin.port


@pytest.mark.parametrize("name", ["compose.yaml", "compose-intercept.yaml"])
def test_compose_file(name):
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    assert subprocess.run([*check, CONFIG / name]).returncode == 0


def test_compose_mounts_folders_so_that_a_renamed_file_is_seen():
    proxy = yaml.safe_load((CONFIG / "compose.yaml").read_text())["services"]["signing-proxy"]
    mounts = {each.split(":")[1]: each.split(":")[0] for each in proxy["volumes"]}
    config = Path(proxy["environment"]["SIGNING_PROXY_CONFIG"])
    text = (CONFIG / mounts[str(config.parent)] / config.name).read_text()
    secrets = re.findall(r"\{file: (\S+)\}", text)
    assert {mounts[str(Path(each).parent)] for each in secrets} == {"./secrets"}
    assert "secrets" not in proxy


def test_compose_app_gets_the_ca_and_not_the_servers_key(tmp_path):
    services = yaml.safe_load((CONFIG / "compose-intercept.yaml").read_text())["services"]
    settings = yaml.safe_load((CONFIG / "compose-config.yaml").read_text())
    state, shared = tmp_path / "state", tmp_path / "ca"
    certs = settings["intercept"]["certs"].replace("/var/lib/signing-proxy", str(state))
    certificates.prepare(Path(certs), ["a.example"])
    shared.mkdir(0o700)
    copy = [word.replace("/state/", f"{state}/") for word in services["copy-ca"]["entrypoint"]]
    subprocess.run(copy, cwd=shared, check=True)
    assert {each.name for each in shared.iterdir()} == {certificates.CA, certificates.BUNDLE}
    assert shared.stat().st_mode & 0o777 == 0o755
    assert services["app"]["volumes"] == ["ca:/etc/proxy-ca:ro"]


def test_kubernetes_app_gets_the_ca_and_not_the_servers_key():
    config_map, deployment = yaml.safe_load_all((CONFIG / "kubernetes.yaml").read_text())
    pod = deployment["spec"]["template"]["spec"]
    [sidecar], [app] = pod["initContainers"], pod["containers"]
    folder = yaml.safe_load(config_map["data"]["config.yaml"])["intercept"]["certs"]
    [volume] = [each["name"] for each in sidecar["volumeMounts"] if each["mountPath"] == folder]
    mounted = {(each["name"], each.get("subPath")) for each in app["volumeMounts"]}
    assert mounted == {(volume, certificates.CA), (volume, certificates.BUNDLE)}


def test_compose_app_keeps_its_network_when_the_proxy_restarts():
    services = yaml.safe_load((CONFIG / "compose.yaml").read_text())["services"]
    [shared] = {services[name]["network_mode"] for name in ("app", "signing-proxy")}
    assert services[shared.removeprefix("service:")]["entrypoint"][0] == "sleep"


def test_compose_config_keeps_its_state_on_the_volume(tmp_path):
    for name in "api_key", "api_secret":
        (tmp_path / name).write_text(name)
    settings = yaml.safe_load(
        (CONFIG / "compose-config.yaml").read_text().replace("/run/secrets/", "")
    )
    proxy = yaml.safe_load((CONFIG / "compose.yaml").read_text())["services"]["signing-proxy"]
    assert f"state:{load_config(tmp_path, settings).state.parent}" in proxy["volumes"]
