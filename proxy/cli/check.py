import json
import sys

import click
import yaml

from proxy.cli.options import config_options, show_warnings
from proxy.config.model import Config
from proxy.config.reading.load import Sources, load
from proxy.config.schema import json_schema
from proxy.doctor.intercept import diagnose_intercept
from proxy.terminal import printable


@click.command()
@config_options
@click.option("--schema", is_flag=True, help="Print the config's JSON Schema instead.")
def check(sources: Sources, schema: bool) -> None:
    """Validate the config, and print it with secrets masked."""
    if schema:
        click.echo(json.dumps(json_schema(), indent=2))
        return
    config = load(sources, Config)
    shown = config.model_dump(mode="json", by_alias=True, exclude_none=True)
    for name, upstream in config.upstreams.items():
        scheme = upstream.scheme.model_dump(mode="json", by_alias=True, exclude_defaults=True)
        shown["upstreams"][name]["scheme"] = upstream.scheme.preset or scheme
    click.echo(yaml.safe_dump(shown, sort_keys=False, width=sys.maxsize), nl=False)
    for finding in diagnose_intercept(config, config.intercept) if config.intercept else ():
        click.echo(printable(f"intercept: {finding.step}: {finding.detail}"), err=True)
    show_warnings(config)
    click.echo("The config is valid.", err=True)
