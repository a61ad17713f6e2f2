"""The one signing path."""

import hashlib
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from proxy.config.scheme import Timestamp
from proxy.config.template import Slot, Template
from proxy.config.upstream import Key, Upstream
from proxy.signing import params
from proxy.signing.algorithms import signature_function
from proxy.signing.draft import JSON, Draft
from proxy.signing.render import Render, Values, compile_part, compile_template

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_PAYLOAD = frozenset({"query", "body"})
_CREDENTIALS = frozenset({"key", "passphrase"})


class Signed(NamedTuple):
    target: bytes
    headers: list[tuple[bytes, bytes]]
    body: bytes
    message: bytes
    values: Values  # every placeholder's value
    timestamp: int | str
    unsigned: list[str]

    def __repr__(self) -> str:
        return "Signed(...)"


class Signer:
    """One key under its upstream's scheme."""

    def __init__(self, upstream: Upstream, key: Key) -> None:
        scheme = self._scheme = upstream.scheme
        variables = scheme.vars | key.vars
        self._sign = signature_function(scheme, key.material)
        self._base = upstream.base_path.encode()
        self._signed_base = self._base if upstream.sign_base_path else b""
        self._constants = {
            "key": key.api_key.reveal().encode(),
            "passphrase": key.passphrase.reveal().encode() if key.passphrase else b"",
        }
        self._messages = {
            method: self._compile(template.resolve(variables))
            for method, template in scheme.message.items()
        }
        self._headers = [
            (name.encode(), compile_template(template.resolve(variables), self._sign))
            for name, template in scheme.headers.items()
        ]
        self._params_before: list[tuple[str, Render]] = []
        self._params_after: list[tuple[str, Render]] = []
        self._params_hold_credential = False
        for name, written in scheme.params.set.items() if scheme.params else ():
            template, render = self._compile(written.resolve(variables))
            group = self._params_after if "signature" in template.names else self._params_before
            group.append((name, render))
            self._params_hold_credential |= bool(template.names & _CREDENTIALS)
        self._sets_request_id = "x-request-id" in map(str.lower, scheme.headers)

    def sign(self, request: Draft, unix_ms: int) -> Signed:
        placing = self._scheme.params
        timestamp = _timestamp(self._scheme.timestamp, unix_ms)
        values = {
            **self._constants,
            "method": request.method.encode(),
            "path": self._signed_base + request.path,
            "query": request.query or b"",
            "body": request.body,
            "timestamp": str(timestamp).encode(),
            "request_id": request.request_id.encode(),
        }
        draft = request
        if placing:
            pairs = [(name, render(values)) for name, render in self._params_before]
            draft = params.add(placing, params.clear(placing, draft), pairs, placing.first)
            values.update(query=draft.query or b"", body=draft.body)

        template, render_message = self._message(request.method)
        message = render_message(values)
        values["signature"] = self._sign(message)

        if placing:
            pairs = [(name, render(values)) for name, render in self._params_after]
            draft = params.add(placing, draft, pairs, first=False)
        headers = [(name, render(values)) for name, render in self._headers]
        if not self._sets_request_id:
            headers.append((b"X-REQUEST-ID", values["request_id"]))
        if draft.body and not request.content_type:
            headers.append((b"Content-Type", (draft.content_type or JSON).encode()))
        target = self._base + draft.path + (b"" if draft.query is None else b"?" + draft.query)
        unsigned = [
            name for name in ("query", "body") if values[name] and name not in template.names
        ]
        return Signed(target, headers, draft.body, message, values, timestamp, unsigned)

    def explain(self, signed: Signed, show_payload: bool) -> str:
        """The message for a log: with no credential, and with a payload only if asked."""
        template, _ = self._message(signed.values["method"].decode())
        show_payload = show_payload and not self._params_hold_credential
        return "".join(self._explain(part, signed.values, show_payload) for part in template.parts)

    def _explain(self, part: str | Slot, values: Values, show_payload: bool) -> str:
        if isinstance(part, str):
            return part
        if part.names & _CREDENTIALS or "sign" in part.filters:
            return "<credential>"
        value = compile_part(part, self._sign)(values)
        if value and part.names & _PAYLOAD and not show_payload:
            return f"<{len(value)} bytes, sha256 {hashlib.sha256(value).hexdigest()}>"
        return value.decode(errors="backslashreplace")

    def _compile(self, template: Template) -> tuple[Template, Render]:
        return template, compile_template(template, self._sign)

    def _message(self, method: str) -> tuple[Template, Render]:
        return self._messages.get(method) or self._messages["default"]


def _timestamp(settings: Timestamp, unix_ms: int) -> int | str:
    unix_ms += round(settings.offset * 1000)
    if settings.unit == "iso8601-ms":
        moment = _EPOCH + timedelta(milliseconds=unix_ms)
        return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return unix_ms // 1000 if settings.unit == "s" else unix_ms
