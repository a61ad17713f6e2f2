import json
import os
import re
import secrets
import time
import uuid

import click
from multidict import CIMultiDict

from proxy.access.request_class import Classifier
from proxy.access.target import route, split
from proxy.cli.options import chosen_upstreams, config_options
from proxy.config.key import Key
from proxy.config.model import Config
from proxy.config.reading.load import Sources, load
from proxy.config.upstream import Upstream
from proxy.errors import Failure
from proxy.message.headers import strip, withheld_beside
from proxy.message.request import Request
from proxy.schemes.template import HEADER_NAME
from proxy.signing.explain import SECRET
from proxy.signing.signed import Detail, Signed, Stamp
from proxy.signing.signer import signer_for
from proxy.terminal import printable


def _parse_header(text: str) -> tuple[str, str]:
    name, colon, value = text.partition(":")
    if not colon or not HEADER_NAME.fullmatch(name) or not value.isprintable():
        raise ValueError("should be like 'Content-Type: application/json'")
    return name, value.strip()


@click.command()
@click.argument("method")
@click.argument("target")
@click.option("--data", default="", metavar="TEXT|@FILE", help="The body; @- is standard input.")
@click.option(
    "--timestamp", type=click.IntRange(0, 10**14), metavar="UNIX_MS", help="Default: now."
)
@click.option("--nonce", metavar="TEXT", help="For a scheme's nonce or UUID. Default: random.")
@click.option(
    "--header",
    "headers",
    multiple=True,
    type=_parse_header,
    metavar="'NAME: VALUE'",
    help="A header of the caller's.",
)
@click.option("--upstream", "name", help="Sign for this upstream; TARGET then has no prefix.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@config_options
def sign(
    sources: Sources,
    method: str,
    target: str,
    data: str,
    timestamp: int | None,
    nonce: str | None,
    headers: tuple[tuple[str, str], ...],
    name: str | None,
    as_json: bool,
) -> None:
    """Sign one request offline, with the upstream's first key.

    The output holds the API key and any passphrase, as the upstream would receive them.
    """
    if not re.fullmatch(r"[A-Za-z-]+", method):
        raise click.BadParameter("should be like GET or POST", param_hint="METHOD")
    config, method = load(sources, Config), method.upper()
    unix_ns = time.time_ns() if timestamp is None else timestamp * 10**6
    nonce = nonce or secrets.token_hex(16)
    try:
        path, query = split(target)
        upstream, path = _upstream_for(config, name, path)
        given, raw = CIMultiDict(headers), [(n.encode(), v.encode()) for n, v in headers]
        kept = strip(raw, given, withheld_beside(upstream.scheme.own_headers))
        raw_query, label = None if query is None else query.encode(), given.get("Content-Type")
        request = Request(
            method,
            path.encode(),
            raw_query,
            _body(data),
            label,
            str(uuid.uuid4()),
            kept,
            given,
            upstream.scheme.default_type,
        )
        auth_level = Classifier(upstream).classify(frozenset([method]), request).auth_level
        signed = signer_for(upstream, _key_to_show(upstream), auth_level).sign(
            request, Stamp(unix_ns, nonce, nonce)
        )
    except Failure as failure:
        raise click.UsageError(failure.message) from None
    click.echo(json.dumps(_document(signed), indent=2) if as_json else _text(method, signed))


def _key_to_show(upstream: Upstream) -> Key:
    """With a stand-in for a secret that the scheme would send, and for a token to be fetched."""
    if not upstream.keys:
        raise click.UsageError("this upstream has no keys, so nothing is signed")
    key, scheme = upstream.keys[0], upstream.scheme
    if scheme.standard == "aws-sigv4" and not key.api_key:
        raise click.UsageError("sign works offline, so this upstream needs a key in the config")
    if scheme.algorithm != ("none",):
        return key
    as_text = scheme.model_copy(update={"secret": "text"})
    return key.renewed(as_text, api_secret=SECRET.decode(), session_token="<token>")


def _upstream_for(config: Config, name: str | None, path: str) -> tuple[Upstream, str]:
    names = chosen_upstreams(name, config.upstreams)
    if name is None:
        try:
            name, path = route({config.upstreams[each].prefix: each for each in names}, path)
        except Failure:
            if len(names) > 1:
                raise click.UsageError("no prefix matches TARGET; choose with --upstream") from None
    return config.upstreams[name or names[0]], path


def _body(data: str) -> bytes:
    if not data.startswith("@"):
        return os.fsencode(data)
    try:
        with click.open_file(data[1:], "rb") as file:
            return bytes(file.read())
    except OSError as error:
        message = printable(f"cannot read {data[1:]}: {error.strerror}")
        raise click.BadParameter(message, param_hint="--data") from None


def _document(signed: Signed) -> dict[str, object]:
    message = signed.explain(Detail.CREDENTIALS)
    return {
        "string_to_sign": _shown(message),
        "string_to_sign_hex": message.hex(),
        "signature": _shown(signed.signature),
        "headers": {_shown(name): _shown(value) for name, value in signed.headers},
        "target": _shown(signed.target),
        "body": _shown(signed.body),
    }


def _text(method: str, signed: Signed) -> str:
    lines = [
        b"string to sign: " + signed.explain(Detail.CREDENTIALS),
        b"signature:      " + signed.signature,
        b"",
        method.encode() + b" " + signed.target,
        *map(b": ".join, signed.headers),
        *([b"", signed.body] if signed.body else []),
    ]
    return "\n".join(printable(_shown(line)) for line in lines)


def _shown(data: bytes) -> str:
    return data.decode(errors="backslashreplace")
