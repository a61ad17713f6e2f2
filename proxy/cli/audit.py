import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import click

from proxy.audit.reader.files import UnreadableFile, follow_lines, read_lines
from proxy.audit.reader.line import Line, LogRecord
from proxy.audit.reader.selection import Selection, select
from proxy.audit.reader.summary import summarise
from proxy.audit.reader.verify import Broken, KeyNeeded, verify
from proxy.cli.options import config_options
from proxy.cli.record_line import fields_text, record_line
from proxy.cli.tables import print_table
from proxy.config.model import Auditing
from proxy.config.reading.load import Sources, load
from proxy.errors import Outcome
from proxy.syntax.values import parse_duration, parse_moment
from proxy.terminal import counted, printable

_LARGE = 8 * 2**20
_GAPS = {
    "dropped_refusals": "Refused requests that got no record",
    "missing_records": "Records that are missing",
    "unreadable_lines": "Lines that cannot be read",
}
_FILES = click.Path(exists=True, dir_okay=False, allow_dash=True, path_type=Path)


@click.group()
def audit() -> None:
    """Show, verify or summarise audit logs.

    Give the files in any order. They may be gzipped, or be a container's log. Use - to read
    standard input.
    """


def _parse_since(text: str) -> datetime:
    with suppress(ValueError):
        return datetime.now(UTC) - timedelta(seconds=parse_duration(text))
    try:
        return parse_moment(text)
    except ValueError:
        raise ValueError("should be like 10m, 2027-03-01 or 2027-03-01T12:00:00Z") from None


def _parse_field(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ValueError("should be like order_hash=0x1234")
    return name, value


def _read(files: Sequence[Path]) -> Iterator[Line]:
    """With a progress bar, where there is a terminal and something to wait for."""
    size = sum(file.stat().st_size for file in files if file.is_file())
    is_hidden = size < _LARGE or not sys.stderr.isatty()
    with click.progressbar(length=size, label="Reading", file=sys.stderr, hidden=is_hidden) as bar:
        yield from read_lines(files, None if is_hidden else bar.update)


@audit.command()
@click.argument("files", nargs=-1, required=True, type=_FILES)
@click.option("--follow", "-f", is_flag=True, help="Wait for new records, even after rotation.")
@click.option("--request-id", metavar="ID", help="Only this request ID, upstream's ID or trace ID.")
@click.option(
    "--field",
    "fields",
    multiple=True,
    type=_parse_field,
    metavar="NAME=VALUE",
    help="Only requests with this value in audit.fields or audit.answer_fields. The name's last "
    "part is enough: order_hash also finds data.order_hash.",
)
@click.option(
    "--outcome",
    "outcomes",
    multiple=True,
    type=click.Choice([str(o) for o in Outcome]),
    help="Only this outcome. Repeat for several.",
)
@click.option(
    "--since", type=_parse_since, metavar="TIME", help="Only from then on: 10m, or a date and time."
)
def show(files: tuple[Path, ...], follow: bool, **filters: Any) -> None:
    """Print one line for each record, oldest first.

    With --follow, or from a pipe, records are printed as they arrive.
    """
    lines = follow_lines(files) if follow else read_lines(files)
    records, printed = select(lines, Selection(**filters), is_followed=follow), 0
    has_end = not follow and all(file.is_file() for file in files)
    try:
        with suppress(KeyboardInterrupt):
            for text in _in_order_of_time(records) if has_end else map(record_line, records):
                click.echo(text)
                printed += 1
            if not printed:
                click.echo("No record matches.", err=True)
    except UnreadableFile as error:
        raise click.ClickException(printable(str(error))) from None


def _in_order_of_time(records: Iterable[LogRecord]) -> Iterator[str]:
    """Only the text is kept, which is much smaller than a record."""
    found, when, failure = [], "", None
    try:
        for record in records:
            when = str(record.get("time", when))  # an unreadable line stays after its neighbour
            found.append((when, record_line(record)))
    except UnreadableFile as error:
        failure = error  # what was read before it is still worth showing
    yield from (text for _, text in sorted(found, key=lambda each: each[0]))
    if failure:
        raise failure


@audit.command("verify")
@click.argument("files", nargs=-1, required=True, type=_FILES)
@click.option("--partial", is_flag=True, help="Accept a log whose first records are gone.")
@config_options
def verify_command(sources: Sources, files: tuple[Path, ...], partial: bool) -> None:
    """Check that nobody has changed the log.

    It names the first line that was edited, removed, inserted or moved, and then exits with 1.
    """
    key = load(sources, Auditing).audit.chain_key
    try:
        result = verify(_read(files), key.reveal() if key else None, partial)
    except KeyNeeded:
        raise click.UsageError(
            "this log is sealed with a chain key; pass the --config that has audit.chain_key, "
            "or set SIGNING_PROXY_CHAIN_KEY"
        ) from None
    except (Broken, UnreadableFile) as error:
        click.echo(printable(str(error)))
        sys.exit(1)
    for note in result.notes:
        click.echo(printable(note))
    if not result.records:
        raise click.ClickException("there are no records to verify")
    click.echo(f"intact: {counted(result.records, 'record')}")
    for link in result.chains.values():
        click.echo(f"chain {link.chain.decode()} ends at seq {link.seq}, mac {link.mac.decode()}")
    click.echo("Records removed from the end would not show. Keep that seq and mac to compare.")
    if not key:
        click.echo("Without audit.chain_key, a log that was edited and sealed again passes too.")


@audit.command()
@click.argument("files", nargs=-1, required=True, type=_FILES)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def summary(files: tuple[Path, ...], as_json: bool) -> None:
    """Count requests, and list those to check with the vendor.

    Those are the requests that were sent, and whose caller never learned the result. It exits with
    1 if a part of the log is missing or cannot be read.
    """
    try:
        report = summarise(_read(files))
    except UnreadableFile as error:
        raise click.ClickException(printable(str(error))) from None
    if as_json:
        click.echo(json.dumps(report, indent=2))
    else:
        _print_summary(report)
    if not report["complete"]:
        raise click.ClickException(
            "a part of the log is missing or damaged, so this list may be incomplete"
            if report["records"]
            else "found no record; check that this is an audit log"
        )


def _print_summary(report: LogRecord) -> None:
    click.echo(f"{counted(report['requests'], 'request')}, {counted(report['errors'], 'error')}")
    for name, title in _GAPS.items():
        if report[name]:
            click.echo(f"{title}: {report[name]}")
    if not report["records"]:
        return
    for group, title in ("callers", "caller"), ("keys", "API key"), ("routes", "route"):
        if report[group]:
            click.echo()
            headings = title, "requests", "errors", "median ms", "p99 ms", "which errors"
            print_table(headings, (_usage_row(*item) for item in report[group].items()))
    listed = report["not_known"]
    count = (len(listed) or "none") if report["complete"] else f"at least {len(listed)}"
    click.echo(f"\nRequests whose outcome is not known to their caller: {count}")
    for record in listed:
        click.echo(f"\n{_heading(record)}")
        for title, text in _details(record):
            if text:
                click.echo(printable(f"  {title:17}{text}"))


def _usage_row(name: str, usage: LogRecord) -> tuple[object, ...]:
    errors = ", ".join(f"{error}: {count}" for error, count in usage["by_error"].items())
    return name, usage["requests"], usage["errors"], usage["p50_ms"], usage["p99_ms"], errors


def _heading(record: LogRecord) -> str:
    when = str(record.get("time", "-")).replace("T", " ")
    request = f"{record.get('method', '-')} {record.get('host', '')}{record.get('path', '-')}"
    way = f"{record.get('caller', '-')} > {record.get('upstream', '-')}"
    return click.style(printable(f"{when} {request} {way}"), bold=True)


def _details(record: LogRecord) -> Iterator[tuple[str, object]]:
    """A line each, since a table would fold the hashes and IDs that the reader must copy."""
    yield "outcome", f"{record['outcome']}: {_what_happened(record)}"
    yield "message", record.get("message")
    yield "fields", fields_text(record)
    yield "response's code", str(record.get("answer_code", ""))
    yield "idempotency key", record.get("idempotency_key")
    yield "request ID", record.get("request_id")
    yield "upstream's ID", record.get("upstream_request_id")


def _what_happened(record: LogRecord) -> str:
    if record.get("unfinished"):
        return "the proxy stopped, or still waits for the response"
    if record["outcome"] == Outcome.ANSWERED:
        return f"the upstream responded with {record.get('status')} after the caller had left"
    if record["outcome"] == Outcome.CUT_SHORT:
        return "the caller got only a part of the response"
    return f"it may have been carried out ({record.get('error') or record.get('status')})"
