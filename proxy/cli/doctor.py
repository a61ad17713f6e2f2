import sys

import click

from proxy.audit.metrics import Metrics
from proxy.cli.options import chosen_upstreams, config_options, show_warnings
from proxy.cli.running import run_loop
from proxy.config.model import Config
from proxy.config.reading.load import Sources, load
from proxy.delivery.registry import Registry
from proxy.diagnostics import standard_error
from proxy.doctor.checks import NoLog, diagnose
from proxy.doctor.finding import Finding
from proxy.doctor.intercept import diagnose_intercept
from proxy.pipeline.process import Pipeline
from proxy.pipeline.snapshot import ConfigSnapshot
from proxy.schemes.answers import parse_target
from proxy.terminal import printable

_COLOURS = {"ok": "green", "warn": "yellow", "fail": "red", "skip": None}


@click.command()
@click.option("--upstream", "name", help="Only this upstream.")
@click.option("--path", type=parse_target, metavar="PATH", help="The GET to sign, without prefix.")
@config_options
def doctor(sources: Sources, name: str | None, path: str | None) -> None:
    """Check DNS, TCP, TLS, the clock and each key. Changes nothing."""
    config = load(sources, Config)
    show_warnings(config)
    standard_error.muted = True  # the findings say it better
    sys.exit(0 if run_loop(_examine(config, chosen_upstreams(name, config.upstreams), path)) else 1)


async def _examine(config: Config, names: list[str], path: str | None) -> bool:
    registry, healthy = Registry(), True
    snapshot = ConfigSnapshot(config, registry.configure(config))
    lookups = Pipeline(snapshot, NoLog(), Metrics()).lookups
    try:
        for name in names:
            click.secho(f"{name}: {config.upstreams[name].url}", bold=True)
            async for finding in diagnose(snapshot.routes[name, None], lookups, path):
                _show(finding)
                healthy &= finding.verdict != "fail"
        if config.intercept:
            click.secho("intercept", bold=True)
            for finding in diagnose_intercept(config, config.intercept):
                _show(finding)
    finally:
        await registry.close()
    return healthy


def _show(finding: Finding) -> None:
    verdict = click.style(f"{finding.verdict:4}", fg=_COLOURS[finding.verdict])
    click.echo(f"  {verdict}  {printable(f'{finding.step}: {finding.detail}')}")
    if finding.fix:
        click.echo(f"        fix: {printable(finding.fix)}")
