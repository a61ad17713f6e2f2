import json
from collections.abc import Iterator
from typing import Any

import click

from proxy.cli.asking import ask
from proxy.cli.options import config_options
from proxy.config.reading.load import Sources
from proxy.terminal import printable

Row = tuple[str, str, str | None]  # a title, its text and its colour

_REACHABLE = {True: ("yes", "green"), False: ("no", "red"), None: ("not tried yet", None)}


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@config_options
def status(sources: Sources, as_json: bool) -> None:
    """Show how things stand with each upstream.

    It asks the running proxy, and reads no secret.
    """
    report = ask(sources, "status", expected="upstreams", failing="no status")
    if as_json:
        click.echo(json.dumps(report, indent=2))
        return
    for name, title in ("audit_problem", "audit log"), ("state_problem", "state store"):
        if report[name]:
            click.secho(printable(f"The {title} fails: {report[name]}"), fg="red")
    for name, upstream in report["upstreams"].items():
        click.secho(printable(f"{name}: {upstream['url']}"), bold=True)
        for title, text, colour in _rows(upstream):
            _show(title, text, colour)
    if risk := report.get("risk"):
        click.secho(printable(f"risk: in {risk['currency']}"), bold=True)
        _show("assets", ", ".join(risk["assets"] or ["any"]))
        _show("max order", risk["max_order"] or "any")
        if budget := risk["budget"]:
            _show("budget", f"{budget['used']} of {budget['max']} in {budget['per']}")
    if intercept := report.get("intercept"):
        click.secho("intercept", bold=True)
        _show("hosts", ", ".join(intercept["hosts"]))
        _show("certificate", f"ends {intercept['certificate_ends']}")


def _show(title: str, text: str, colour: str | None = None) -> None:
    click.echo(f"  {title:12}{click.style(printable(text), fg=colour)}")


def _rows(upstream: dict[str, Any]) -> Iterator[Row]:
    yield "reachable", *_REACHABLE[upstream["reachable"]]
    if upstream["halt"] is not None:
        but = " (reduce-only orders pass)" if upstream.get("reduce_only") else ""
        yield "halted", upstream["halt"] + but, "red"
    yield "key", upstream["key"] + (f" ({upstream['key_id']})" if upstream["key_id"] else ""), None
    for each in upstream["refused_keys"]:
        yield "refused", f"{each['key']}: {each['reason']}", "yellow"
    yield "clock", f"{upstream['clock_offset_seconds']:+.1f}s is added to ours", None
    for each in upstream["pauses"]:
        yield "paused", f"{each['scope']}, for another {each['seconds_left']}s", "yellow"
    for each in upstream["budgets"]:
        yield "budget", f"{each['guard']}: {each['used']} of {each['max']} in {each['per']}", None
    if error := upstream["last_error"]:
        parts = error["time"], error["status"], error["error"], error["message"]
        yield "last error", " ".join(str(part) for part in parts if part), None
