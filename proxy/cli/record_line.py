"""An audit record as one line for people. Control characters in its values are escaped."""

import click

from proxy.audit.reader.line import LogRecord
from proxy.audit.reader.selection import field_text, recorded_fields
from proxy.terminal import printable

_COLOURS = {"answered": "green", "not_sent": "yellow", "unknown": "red", "cut_short": "red"}
_BAD_EVENTS = "halted", "state_lost", "unreadable"
_OF_OTHER_EVENTS = {
    "version": "{}",
    "upstream": "{}",
    "key": "{}",
    "reason": "{}",
    "refused_requests": "{} refused requests",
    "reduce_only": "(reduce-only)",
    "caller": "caller={}",
    "idempotency_key": "idempotency_key={}",
    "original": "original={}",
    "user": "user={}",
}


def record_line(record: LogRecord, brief: bool = False) -> str:
    """A brief line leaves out the time, the caller, the IDs and the hint."""

    def text(name: str, form: str = "{}") -> str:
        return printable(form.format(field_text(record[name]))) if name in record else ""

    when = "" if brief else click.style(text("time").replace("T", " "), dim=True)
    if record["event"] != "request":
        event = click.style(text("event"), fg="red" if record["event"] in _BAD_EVENTS else None)
        return " ".join(filter(None, [when, event, *(text(*e) for e in _OF_OTHER_EVENTS.items())]))
    parts = [
        when,
        click.style(
            f"{text('outcome'):9} {text('status') or '-':3}", fg=_COLOURS.get(text("outcome"))
        ),
        click.style(f"{text('method')} {text('host')}{text('path')}", bold=True),
        text("message", "message={}"),
        fields_text(record),
        _marked(text("error") or text("upstream_code", "code {}")),
        _marked("replayed" if "replay_of" in record and "error" not in record else ""),
        _marked("caller left" if record.get("caller_left") and "error" not in record else ""),
    ]
    if not brief:
        way = f"{text('caller') or text('peer')} > {text('upstream') or '-'}{text('key', '/{}')}"
        details = (
            way,
            text("duration_ms", "{}ms"),
            text("request_id", "id={}"),
            text("idempotency_key", "idempotency_key={}"),
            text("replay_of", "original={}"),
        )
        parts += click.style(" ".join(filter(None, details)), dim=True), text("hint", "({})")
    return " ".join(filter(None, parts))


def fields_text(record: LogRecord) -> str:
    """The recorded fields of the request and the response, and the order's value."""
    pairs = [*recorded_fields(record), *([("value", record["value"])] if "value" in record else [])]
    return printable(" ".join(f"{name}={field_text(value)}" for name, value in pairs))


def _marked(text: str) -> str:
    return text and click.style(text, fg="yellow")
