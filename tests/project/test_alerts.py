"""Each fault fires its own alert and no other, by Prometheus's own evaluation."""

import subprocess

import pytest
import yaml

from tests.support.programs import require
from tests.support.proxies import ROOT

RULES = ROOT / "config/alerts.yaml"
ONCE, STEADY, FALLS = "0x9 1x20", "0+60x30", "1x9 0x20"
STOPS, STARTS = "0+60x9 540x20", "0x9 60+60x20"
GOOD, BAD = 'responses_total{status="200"}', 'responses_total{status="504"}'
HEALTHY = {
    "up": "1x30",
    "process_start_time_seconds": "5x30",
    GOOD: STEADY,
    BAD: "0+1x30",
    'errors_total{error="upstream_timeout"}': "0x30",
    'errors_total{error="forbidden"}': "0+99x30",
    'requests_total{outcome="cut_short"}': STEADY,  # callers close event streams
    "in_doubt_total": "0x30",
    "upstream_reachable": "1x30",
    "rate_limit_shared": "1x30",
    "auth_failures_total": "0x30",
    "clock_skew_seconds": "2x30",
    "key_expiry_seconds": "9000000x30",
    "certificate_expiry_seconds": "9000000x30",
    "audit_available": "1x30",
    "audit_backlog": "0x30",
    "config_stale": "0x30",
    "halted": "0x30",
    "state_available": "1x30",
    "budget_used": "50x30",
    "budget_max": "100x30",
}
FAULTS = [
    (None, {}),
    (None, {GOOD: "0x30", BAD: "0x30"}),
    ("OutcomeUnknown", {"in_doubt_total": ONCE}),
    ("Down", {"up": FALLS, "audit_available": "1x9 stale"}),
    ("Restarted", {"process_start_time_seconds": "5x9 600x20"}),
    ("UpstreamDown", {"upstream_reachable": FALLS}),
    ("UpstreamFailing", {GOOD: STOPS, BAD: STARTS}),
    ("UpstreamFailing", {GOOD: STOPS, 'errors_total{error="upstream_timeout"}': STARTS}),
    ("RateLimitNotShared", {"rate_limit_shared": FALLS}),
    ("AuthenticationFailing", {"auth_failures_total": ONCE}),
    ("ClockSkew", {"clock_skew_seconds": "2x9 -90x20"}),
    ("KeyExpiring", {"key_expiry_seconds": "9000000x9 86400x20"}),
    ("CertificateExpiring", {"certificate_expiry_seconds": "9000000x9 86400x20"}),
    ("AuditFailing", {"audit_available": FALLS}),
    ("Halted", {"halted": ONCE}),
    ("StateFailing", {"state_available": FALLS}),
    ("BudgetNearlySpent", {"budget_used": "50x9 95x20"}),
    ("ReloadFailing", {"config_stale": ONCE}),
]


def series(name, values):
    prefix = "" if name in ("up", "process_start_time_seconds") else "signing_proxy_"
    name, _, labels = name.rstrip("}").partition("{")
    return {"series": f'{prefix}{name}{{job="j",instance="i",{labels}}}', "values": values}


def passes(folder, **test):
    require("promtool")
    tests = {"rule_files": [str(RULES)], "tests": [{"interval": "1m"} | test]}
    (folder / "t.yaml").write_text(yaml.safe_dump(tests))
    return subprocess.run(["promtool", "test", "rules", folder / "t.yaml"]).returncode == 0


@pytest.mark.parametrize(("alert", "changes"), FAULTS)
def test_fires_and_is_silent(tmp_path, alert, changes):
    inputs = [series(*item) for item in (HEALTHY | changes).items()]
    inputs.append({"series": 'up{job="other",instance="i"}', "values": "0x30"})
    firing = 'group by (alertname) (ALERTS{alertstate="firing"})'
    expected = [{"labels": f'{{alertname="SigningProxy{alert}"}}', "value": 1}] if alert else []
    checks = [
        {"expr": "ALERTS", "eval_time": "9m", "exp_samples": []},
        {"expr": firing, "eval_time": "18m", "exp_samples": expected},
    ]
    assert passes(tmp_path, input_series=inputs, promql_expr_test=checks)


@pytest.mark.parametrize(
    ("labels", "name"),
    [
        ({"guard": "risk"}, "risk.budget"),
        ({"guard": "fills", "upstream": "taker"}, "The budget of guard fills at taker"),
    ],
)
def test_budget_alert_names_its_budget(tmp_path, labels, name):
    written = ",".join(f'{label}="{value}"' for label, value in labels.items())
    inputs = [series(f"budget_{n}{{{written}}}", v) for n, v in (("used", "95"), ("max", "100"))]
    alert = {
        "exp_labels": labels | {"job": "j", "instance": "i", "severity": "warning"},
        "exp_annotations": {"summary": f"{name} has under a tenth left"},
    }
    check = {"alertname": "SigningProxyBudgetNearlySpent", "eval_time": "1m", "exp_alerts": [alert]}
    assert passes(tmp_path, input_series=inputs, alert_rule_test=[check])


def test_every_alert_has_a_fault():
    [group] = yaml.safe_load(RULES.read_text())["groups"]
    tested = {f"SigningProxy{alert}" for alert, _ in FAULTS if alert}
    assert {rule["alert"] for rule in group["rules"]} == tested
