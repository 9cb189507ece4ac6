"""Just enough of a site and a broker, on loopback, for a real daemon or bedside to use."""

import asyncio
import json
from contextlib import suppress

from edge.core import Message, Series

LOOPBACK = "127.0.0.1"
_CONNECT, _PUBLISH, _SUBSCRIBE, _PING = 1, 3, 8, 12


class StandIns:
    def __init__(self, glucose: Series) -> None:
        pairs = zip(glucose.times_s.tolist(), glucose.values.tolist(), strict=True)
        self._entries = [{"type": "sgv", "date": round(1000 * t), "sgv": v} for t, v in pairs][::-1]
        self.forecast_seen = asyncio.Event()
        self.subscribed = asyncio.Event()
        self._client: asyncio.StreamWriter | None = None

    async def publish(self, topic: str, message: Message) -> None:
        """To the client that connected last, as if a daemon had."""
        name = topic.encode()
        body = len(name).to_bytes(2) + name + json.dumps(message).encode()
        if self._client:
            self._client.write(bytes([_PUBLISH << 4]) + _encode_length(len(body)) + body)
            await self._client.drain()

    async def site(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, EOFError):
            request = await reader.readuntil(b"\r\n\r\n")
            reply_json(writer, self._entries if b"/entries" in request else [])
        writer.close()

    async def broker(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._client = writer
        with suppress(OSError, EOFError):
            while True:
                kind = (await reader.readexactly(1))[0] >> 4
                writer.write(self._answer(kind, await reader.readexactly(await _length(reader))))
        writer.close()

    def _answer(self, kind: int, body: bytes) -> bytes:
        if kind == _PUBLISH:
            topic_end = 2 + int.from_bytes(body[:2])
            if body[:topic_end].endswith(b"/forecast"):
                self.forecast_seen.set()
            return b"\x40\x02" + body[topic_end : topic_end + 2]
        if kind == _SUBSCRIBE:
            self.subscribed.set()
            return b"\x90\x03" + body[:2] + b"\x01"
        return {_CONNECT: b"\x20\x02\x00\x00", _PING: b"\xd0\x00"}.get(kind, b"")


def _encode_length(length: int) -> bytes:
    more, digit = divmod(length, 128)
    return bytes([digit + 128]) + _encode_length(more) if more else bytes([digit])


async def _length(reader: asyncio.StreamReader) -> int:
    (byte,) = await reader.readexactly(1)
    return byte if byte < 128 else byte - 128 + 128 * await _length(reader)


def reply_json(writer: asyncio.StreamWriter, content: object) -> None:
    body = json.dumps(content).encode()
    writer.write(b"HTTP/1.0 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body))
