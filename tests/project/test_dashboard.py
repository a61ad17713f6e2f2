"""A real Prometheus scrapes the real process, and evaluates the shipped queries and rules."""

import json
from urllib.parse import urlencode

import yaml

from tests.support.http import Client, hang_up, until
from tests.support.programs import Program
from tests.support.proxies import FILL, MAIN, ROOT

VALUES = {"$__rate_interval": "1m", "$__range": "1m", "$upstream": "taker"}
ORDER = json.dumps({"order": {"ticker": "AAPL", "price": str(10**18)}, "fill_quantity": "1"})


async def test_every_panel_has_data_and_a_lost_order_alerts(spawn, upstream, tmp_path, stack):
    budget = {"max": 10**6, "per": "1h"}
    guard = {"name": "g", "match": f"POST {FILL}", "budget": budget}
    top = {"state": "state.db", "risk": {"currency": "USD", "budget": budget}}
    top["intercept"] = {"certs": "certs"}
    keys = [MAIN | {"expires": "2100-01-01"}]
    proxy = await spawn(top, keys=keys, guards=[guard], idempotency={}, hosts=["localhost"])
    job = {
        "job_name": "j",
        "metrics_path": "/_proxy/metrics",
        "static_configs": [{"targets": [f"127.0.0.1:{proxy.port}"]}],
    }
    settings = {
        "global": {"scrape_interval": "250ms", "evaluation_interval": "250ms"},
        "scrape_configs": [job],
    }
    (tmp_path / "prometheus.yml").write_text(
        yaml.safe_dump(settings | {"rule_files": [str(ROOT / "config/alerts.yaml")]})
    )
    server, client = Program(tmp_path), Client()
    client.port = server.port
    options = f"--web.listen-address=127.0.0.1:{server.port} --storage.tsdb.path=data"
    options += " --config.file=prometheus.yml"
    stack.callback((await server.run("prometheus", *options.split())).stop)

    async def has_data(query):
        upstream.script = [hang_up]
        for key in "lost", "same", "same":
            headers = {"Idempotency-Key": key} if key == "same" else {}
            await proxy.call("POST", FILL, ORDER, headers | {"Content-Type": "application/json"})
        for name, value in VALUES.items():
            query = query.replace(name, value)
        answer = await client.call("GET", "/api/v1/query?" + urlencode({"query": query}))
        assert answer.status in (200, 503), answer.body  # it answers 503 while it starts
        return answer.status == 200 and any(
            each["value"][1] != "NaN" for each in answer.json["data"]["result"]
        )

    panels = json.loads((ROOT / "config/grafana.json").read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel["targets"]]
    assert len(queries) >= len(panels) > 10
    [budgets] = (query for query in queries if "budget_used" in query)
    queries += [
        f'({budgets}) and on (guard) signing_proxy_budget_max{{guard="{name}"}}'
        for name in ("risk", "g")
    ]
    for query in *queries, 'ALERTS{alertname="SigningProxyOutcomeUnknown",alertstate="firing"}':
        await until(lambda query=query: has_data(query), 40)
