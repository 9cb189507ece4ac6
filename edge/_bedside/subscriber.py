"""Receives the daemons' messages and sends them commands. It reconnects for ever."""

import asyncio
import json
import logging
from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol

from firmware_bridge import GlucastError

from .._mqtt.broker import Broker
from .._mqtt.connection import BrokerError, Connection, Packet, connect
from .._mqtt.topics import OFFLINE, ONLINE, Topics, leaf_of
from .alerts import Json
from .ladder import Command

_log = logging.getLogger(__name__)

_LEAVES = ("availability", "state", "alert", "heartbeat", "reading", "forecast", "response/+")
_FIRST_RETRY_S, _MAX_RETRY_S = 0.25, 3.0
_NOT_OURS = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)


class Listener(Protocol):
    """The bedside, as its subscriber sees it."""

    def on_broker(self, connected: bool) -> None: ...
    def on_availability(self, person: str, online: bool) -> None: ...
    def on_message(self, person: str, message: Json, retained: bool) -> None: ...


class Subscriber:
    def __init__(self, broker: Broker, people: Sequence[str], listener: Listener) -> None:
        self._broker, self._people, self._listener = broker, people, listener
        self._commands: asyncio.Queue[Command] = asyncio.Queue(100)

    def send(self, command: Command) -> None:
        """Dropped if the connection is lost: after a reconnection it might snooze a new alert."""
        with suppress(asyncio.QueueFull):
            self._commands.put_nowait(command)

    async def run(self) -> None:
        """Until cancelled."""
        retry_s, last_problem = _FIRST_RETRY_S, ""
        while True:
            try:
                async with connect(self._broker, self._on_packet) as connection:
                    self._commands = asyncio.Queue(100)
                    await connection.subscribe(
                        Topics(person).of(leaf) for person in self._people for leaf in _LEAVES
                    )
                    _log.info("Connected to the broker at %s", self._broker)
                    retry_s, last_problem = _FIRST_RETRY_S, ""
                    self._listener.on_broker(True)
                    await self._serve(connection)
            except Exception as error:  # nothing may end the loop that hears alerts
                if str(error) != last_problem:
                    _log.warning("%s", error, exc_info=not isinstance(error, GlucastError))
                last_problem = str(error)
            self._listener.on_broker(False)
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _MAX_RETRY_S)

    async def _serve(self, connection: Connection) -> None:
        async def send_commands() -> None:
            while command := await self._commands.get():
                topic = Topics(command.person).of(f"command/{command.name}")
                await connection.publish([Packet(topic, json.dumps(command.fields).encode())])

        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(send_commands())
                tasks.create_task(connection.wait_until_lost())
        except* BrokerError as errors:
            raise errors.exceptions[0] from None

    def _on_packet(self, packet: Packet) -> None:
        _, person, leaf = packet.topic.split("/", 2)
        if leaf == "availability":
            if packet.payload in (ONLINE.encode(), OFFLINE.encode()):
                self._listener.on_availability(person, packet.payload == ONLINE.encode())
            return
        with suppress(*_NOT_OURS):
            message = json.loads(packet.payload)
            if leaf == leaf_of(message):
                self._listener.on_message(person, message, packet.retain)
