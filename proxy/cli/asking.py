"""Asks the running proxy, where the config says that it listens."""

import http.client
import json
import socket
from typing import Any

import click

from proxy.config.address import Address, UnixAddress
from proxy.config.model import Listening
from proxy.config.reading.load import Sources, load
from proxy.terminal import printable

_PATIENCE = 3.0
_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "localhost": "127.0.0.1", "::": "::1"}


class NoAnswer(Exception):
    pass


def ask(sources: Sources, route: str, expected: str, failing: str) -> dict[str, Any]:
    """The response, which has the field `expected`. Else the command ends, saying `failing`."""
    listening = load(sources, Listening)
    address = (listening.admin_listen or listening.listen)[0]
    try:
        return ask_at(address, route, expected)
    except NoAnswer as why:
        raise click.ClickException(printable(f"{failing} at {address}: {why}")) from None


def ask_at(address: Address, route: str, expected: str) -> dict[str, Any]:
    try:
        with _connect(address) as sock:
            sock.sendall(b"GET /_proxy/%b HTTP/1.1\r\nHost: localhost\r\n\r\n" % route.encode())
            response = http.client.HTTPResponse(sock)
            response.begin()
            document = json.loads(response.read(2**22))
    except OSError as error:
        document = {"message": error.strerror or "no answer"}
    except (http.client.HTTPException, ValueError):
        document = None
    if isinstance(document, dict) and expected in document and response.status == 200:
        return document
    said = document.get("message") if isinstance(document, dict) else None
    raise NoAnswer(said or "something else is listening there")


def _connect(address: Address) -> socket.socket:
    if not isinstance(address, UnixAddress):
        host = _LOOPBACK_OF.get(address.host, address.host)
        return socket.create_connection((host, address.port), _PATIENCE)
    sock = socket.socket(socket.AF_UNIX)
    sock.settimeout(_PATIENCE)
    sock.connect(address.path)
    return sock
