"""Keeps the daemon connected to its broker, and empties the outbox."""

import asyncio
import json
import logging
import socket
import time
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from edge.core import Message
from firmware_bridge import GlucastError

from .broker import Broker
from .connection import Connection, Packet, RefusedError, connect
from .home_assistant import HomeAssistant
from .outbox import Outbox
from .topics import OFFLINE, ONLINE, Topics, leaf_of

_log = logging.getLogger(__name__)

_FIRST_RETRY_S = 0.25
_MAX_RETRY_S = 10.0
_OFFLINE_TIMEOUT_S = 2.0
_MAX_DISCOVERY_FAILURES = 2
_SHORT_CONNECTION_S = 5.0
_MAX_SHORT_CONNECTIONS = 8
_MACHINE_ID = Path("/etc/machine-id")


class Client(Protocol):
    """The daemon, as its publisher sees it."""

    def now_s(self) -> float: ...
    def on_connected(self) -> None: ...
    def on_packet(self, packet: Packet) -> None: ...
    def on_delivered(self, taken: Sequence[Message], sent: Sequence[Message]) -> None: ...
    def on_name_clash(self) -> None: ...


class Publisher:
    def __init__(
        self,
        broker: Broker,
        topics: Topics,
        outbox: Outbox,
        client: Client,
        home_assistant: HomeAssistant | None,
        database: Path,
    ) -> None:
        self._broker = broker
        self._topics = topics
        self._outbox = outbox
        self._client = client
        self._home_assistant = home_assistant
        self._discovery_failures = 0
        self._client_id = _client_id(database)
        self._short_connections = 0
        self._is_shown_offline = False
        self._work = asyncio.Event()
        self.connected = self._was_idle = False
        self.idle = asyncio.Event()
        """Set while connected with nothing left to send."""

    def wake(self) -> None:
        self.idle.clear()
        self._work.set()

    async def run(self) -> None:
        """Until cancelled, which says `offline` on the way out."""
        retry_s, last_problem, connected_s = _FIRST_RETRY_S, "", 0.0
        while True:
            try:
                async with connect(
                    self._broker,
                    self._on_packet,
                    self._availability(OFFLINE),
                    self._client_id,
                ) as connection:
                    await self._subscribe_and_announce(connection)
                    _log.info("Connected to the broker at %s", self._broker)
                    self.connected, connected_s = True, time.monotonic()
                    self._client.on_connected()
                    await self._serve(connection)
            except Exception as error:  # nothing may end the loop that delivers alerts
                if self._was_idle or str(error) != last_problem:
                    unexpected = not isinstance(error, GlucastError)
                    _log.warning("%s Alerts wait until it is back.", error, exc_info=unexpected)
                last_problem = str(error)
            if self._was_idle:  # else the connection fails on something, so keep backing off
                retry_s = _FIRST_RETRY_S
                self._note_connection(time.monotonic() - connected_s)
            self.connected = self._was_idle = False
            self.idle.clear()
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _MAX_RETRY_S)

    async def _subscribe_and_announce(self, connection: Connection) -> None:
        """A broker that refuses the subscriptions or the discovery must still get our alerts."""
        topics = [self._topics.of(leaf) for leaf in ("command/+", "heartbeat", "availability")]
        if self._home_assistant:
            topics.extend(self._home_assistant.birth_topics)
        try:
            await connection.subscribe(topics)
        except RefusedError:
            _log.warning("The broker refused a subscription to one of: %s", ", ".join(topics))
        if self._discovery_failures >= _MAX_DISCOVERY_FAILURES:
            # Some brokers hang up on a client that publishes where it may not.
            _log.warning("The broker does not take Home Assistant's discovery; check its ACL")
        elif self._home_assistant:
            self._discovery_failures += 1
            await connection.publish([self._home_assistant.discovery()])
        self._discovery_failures = 0
        await connection.publish([self._availability(ONLINE)])

    async def _serve(self, connection: Connection) -> None:
        lost = asyncio.create_task(connection.wait_until_lost())
        lost.add_done_callback(lambda _task: self._work.set())
        try:
            while not lost.done():
                self._work.clear()
                while len(self._outbox):
                    await self._send_batch(connection)
                if self._is_shown_offline:
                    self._is_shown_offline = False
                    await connection.publish([self._availability(ONLINE)])
                    self._client.on_connected()
                    continue
                self._was_idle = True
                self.idle.set()
                await self._work.wait()
            lost.result()
        except asyncio.CancelledError:
            with suppress(GlucastError, TimeoutError):
                going_offline = connection.publish([self._availability(OFFLINE)])
                async with asyncio.timeout(_OFFLINE_TIMEOUT_S):
                    await going_offline
            raise
        finally:
            if not lost.cancel():
                lost.exception()

    async def _send_batch(self, connection: Connection) -> None:
        batch = self._outbox.next_batch(self._client.now_s())
        sent = list(filter(None, batch.values()))
        await connection.publish(map(self._packet, sent))
        self._client.on_delivered(self._outbox.remove(batch), sent)

    def _on_packet(self, packet: Packet) -> None:
        if packet.topic != self._topics.of("availability"):
            self._client.on_packet(packet)
        elif self.connected and not packet.retain and packet.payload == OFFLINE.encode():
            self._is_shown_offline = True  # the will of another connection with our name
            self.wake()

    def _note_connection(self, lasted_s: float) -> None:
        """A broker closes a connection when another comes with its id, as from a cloned card."""
        is_short = lasted_s < _SHORT_CONNECTION_S
        self._short_connections = self._short_connections + 1 if is_short else 0
        if self._short_connections >= _MAX_SHORT_CONNECTIONS:
            self._client.on_name_clash()

    def _packet(self, message: Message) -> Packet:
        topic = self._topics.of(leaf_of(message))
        return Packet(topic, json.dumps(message).encode(), retain=message["type"] == "state")

    def _availability(self, payload: str) -> Packet:
        return Packet(self._topics.of("availability"), payload.encode(), retain=True)


def _client_id(database: Path) -> str:
    """The same at every start, and different for every daemon.

    With a steady id the broker drops our dead connection when we return. Without one, its will
    would say `offline` after we had said `online`.
    """
    machine = socket.gethostname().encode()
    with suppress(OSError):
        machine += _MACHINE_ID.read_bytes()
    return f"glucast{zlib.crc32(machine + bytes(database.absolute())):08x}"
