"""Follows one daemon's topics into a dashboard."""

import asyncio
import copy
import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from edge.core import Message
from firmware_bridge import GlucastError

from .._mqtt.broker import Broker
from .._mqtt.connection import BrokerError, Connection, Packet, connect
from .._mqtt.topics import OFFLINE, ONLINE, ROOT, Topics, leaf_of
from .dashboard import Dashboard
from .screens import Show

_RETRY_S = 2.0
_DISCOVERY_S = 0.5
_TYPES = ("state", "reading", "forecast", "alert", "heartbeat")
_LEAVES = ("availability", *_TYPES, "response/+")


class Subscriber:
    def __init__(self, broker: Broker, topics: Topics, dashboard: Dashboard, show: Show) -> None:
        self._broker = broker
        self._topics = topics
        self._dashboard = dashboard
        self._show = show
        self._connection: Connection | None = None
        self._failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.subscribed = asyncio.Event()
        dashboard.name = topics.name

    async def run(self) -> None:
        """Until cancelled. Only a failure to connect at all is an error; later ones are retried."""
        following = asyncio.create_task(self._follow())
        try:
            done, _ = await asyncio.wait(
                [following, self._failure], return_when=asyncio.FIRST_COMPLETED
            )
            done.pop().result()
        finally:
            following.cancel()
            await asyncio.wait([following])

    async def command(self, name: str, request: Mapping[str, Any]) -> None:
        try:
            if self._connection is None:
                raise BrokerError("Not connected to the broker.")
            packet = Packet(self._topics.of(f"command/{name}"), json.dumps(request).encode())
            await self._connection.publish([packet])
        except BrokerError as error:
            self._dashboard.notice = str(error)

    async def _follow(self) -> None:
        while True:
            try:
                async with connect(self._broker, self._on_packet) as self._connection:
                    await self._connection.subscribe(self._topics.of(leaf) for leaf in _LEAVES)
                    self.subscribed.set()
                    self._dashboard.notice = ""
                    await self.command("history", {})
                    await self._connection.wait_until_lost()
            except BrokerError as error:
                if not self.subscribed.is_set():
                    raise
                self._connection, self._dashboard.online = None, False
                self._dashboard.notice = f"{error} Trying again."
                self._show(None)
            await asyncio.sleep(_RETRY_S)

    def _on_packet(self, packet: Packet) -> None:
        dashboard = self._dashboard
        before = copy.deepcopy(vars(dashboard))
        try:
            if packet.topic == self._topics.of("availability"):
                dashboard.online = packet.payload == ONLINE.encode()
                self._show(None)
            elif self._belongs(message := json.loads(packet.payload), packet.topic):
                dashboard.take(message)
                self._show(None if message["type"] == "heartbeat" else message)
        except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError):
            vars(dashboard).update(before)  # not one of ours
        except OSError as error:  # the output is gone
            if not self._failure.done():
                self._failure.set_exception(error)

    def _belongs(self, message: Message, topic: str) -> bool:
        is_known = message["type"] in (*_TYPES, "response")
        return is_known and topic == self._topics.of(leaf_of(message))


async def find_name(broker: Broker) -> Topics:
    """The one daemon that this broker knows of, or else the default name."""
    names: set[str] = set()

    def note(packet: Packet) -> None:
        if name := _name_in(packet.topic):
            if packet.payload in (ONLINE.encode(), OFFLINE.encode()):
                names.add(name)
            elif not packet.payload:  # the retained message was cleared
                names.discard(name)

    async with connect(broker, note) as connection:
        await connection.subscribe([f"{ROOT}/+/availability"])
        await asyncio.sleep(_DISCOVERY_S)
    if len(names) > 1:
        raise GlucastError(
            f"Several people are on this broker. Choose with --name: {sorted(names)}."
        )
    return Topics(*names)


def _name_in(topic: str) -> str | None:
    """Whose availability this topic holds, if anyone's."""
    with suppress(IndexError, GlucastError):
        topics = Topics(topic.split("/")[1])
        if topic == topics.of("availability"):
            return topics.name
    return None
