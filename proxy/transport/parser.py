"""aiohttp's parser, held to one response for each request.

A whole response counts even with stray bytes after it; only its connection is then out of step.
"""

import asyncio
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress

from aiohttp import ClientPayloadError, StreamReader
from aiohttp.base_protocol import BaseProtocol
from aiohttp.http import HttpProcessingError, HttpResponseParser, RawResponseMessage

from proxy.transport.streams import READ_BUFFER

MAX_HEADER = 64 * 1024
_MAX_HEAD = 16 * MAX_HEADER

Message = tuple[RawResponseMessage, StreamReader]


class ResponseParser:
    def __init__(self, protocol: BaseProtocol) -> None:
        self.is_in_step = True
        self.after_upgrade = b""
        self._protocol = protocol
        self._has_body = True
        self._parser = self._new_parser(READ_BUFFER)
        self._heads: bytes | None = None  # all that has come, until the final head is whole
        self._interim = 0  # how many of them were 1xx
        self._body: StreamReader | None = None
        self._left: int | None = None  # bytes still to come, if the response has a length

    def expect(self, has_body: bool) -> None:
        self._heads, self._interim, self._body = b"", 0, None
        if has_body != self._has_body:
            self._has_body = has_body
            self._parser = self._new_parser(READ_BUFFER)

    def feed(self, data: bytes) -> Message | None:
        """The final head, at the moment that it is whole. Raises on what is no response."""
        if self._heads is not None:
            return self._feed_head(self._heads + data, data)
        if self._body is None or self._body.is_eof():
            raise HttpProcessingError
        self._parser.feed_data(data)
        self._count(data)
        return None

    def feed_eof(self) -> None:
        if self._body:
            with suppress(HttpProcessingError):
                self._parser.feed_eof()

    def abandon(self) -> None:
        if self._body and not self._body.is_eof():
            self._body.set_exception(ClientPayloadError())
        self._heads, self._body, self.is_in_step = None, None, False

    def _feed_head(self, heads: bytes, data: bytes) -> Message | None:
        messages: Sequence[Message]
        try:
            messages, _, self.after_upgrade = self._parser.feed_data(data)
        except HttpProcessingError:
            messages, self.is_in_step = self._before_stray_bytes(heads), False
        for message in messages:
            head, body = message
            if head.code >= 200 or head.code == 101:
                self._heads, self._body, self._left = None, body, self._size_of(head, heads)
                if head.should_close or head.code == 101 or message is not messages[-1]:
                    self.is_in_step = False
                self._count(heads)
                return message
            self._interim += 1
        if not self.is_in_step or len(heads) > _MAX_HEAD:
            raise HttpProcessingError
        self._heads = heads
        return None

    def _size_of(self, head: RawResponseMessage, heads: bytes) -> int | None:
        """Of the whole response, its heads included."""
        length = head.headers.get("Content-Length", "")
        if not self._has_body or head.code in (204, 304):
            length = "0"
        elif head.chunked or not length.isdecimal():
            return None
        end = heads.find(b"\r\n\r\n") + 4
        for _ in range(self._interim):
            end = heads.find(b"\r\n\r\n", end) + 4
        return end + int(length)

    def _count(self, data: bytes) -> None:
        """The parser passes over some stray bytes in silence, so the response's end is checked."""
        if self._left is not None:
            self._left -= len(data)
            self.is_in_step &= self._left >= 0
        elif self._body and self._body.is_eof():
            self.is_in_step &= b"0\r\n\r\n".endswith(data[-5:])

    def _before_stray_bytes(self, received: bytes) -> Sequence[Message]:
        """The whole responses that stand before the parser's complaint, which loses them."""

        def parse(size: int) -> Sequence[Message] | None:
            try:
                return self._new_parser(len(received)).feed_data(received[:size])[0]
            except HttpProcessingError:
                return None

        refused = bisect_left(range(len(received)), True, key=lambda size: parse(size) is None)
        return [message for message in parse(refused - 1) or () if message[1].is_eof()]

    def _new_parser(self, buffer: int) -> HttpResponseParser:
        return HttpResponseParser(
            self._protocol,
            asyncio.get_running_loop(),
            buffer,
            payload_exception=ClientPayloadError,
            response_with_body=self._has_body,
            read_until_eof=True,
            auto_decompress=False,
            max_line_size=MAX_HEADER,
            max_field_size=MAX_HEADER,
            max_headers=512,
        )
