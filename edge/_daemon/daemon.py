"""Joins a source, the core and a broker."""

import asyncio
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from edge.core import HOUR_S, Core, Message, Model, Settings, format_time
from firmware_bridge import Delivery, Source, SourceStatus

from .._mqtt.broker import Broker
from .._mqtt.connection import Packet
from .._mqtt.outbox import Outbox
from .._mqtt.publisher import Publisher
from .._mqtt.topics import Topics
from . import commands

_log = logging.getLogger(__name__)

_LONGEST_WAIT_S = 30.0
_HISTORY_HOURS = 6


class Daemon:
    """Everything happens on one event loop, so the core never sees two things at once."""

    def __init__(
        self,
        *,
        settings: Settings,
        model: Model | None,
        source: Source,
        broker: Broker,
        topics: Topics,
        now_s: Callable[[], float],
    ) -> None:
        self.now_s = now_s
        self.core = Core(settings, model, now_s())
        self._source = source
        self._outbox = Outbox()
        self.publisher = Publisher(broker, topics, self._outbox, self)
        self._changed = asyncio.Event()
        self._forecast: Message | None = None

    async def run(self) -> None:
        """Until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.publisher.run())
            tasks.create_task(self._source.run(self.on_source_event))
            while True:
                self.tick()
                self._changed.clear()
                wait_s = min(self.core.next_tick_s() - self.now_s(), _LONGEST_WAIT_S)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._changed.wait(), wait_s)

    def tick(self) -> None:
        self._send(self.core.tick(self.now_s()))

    def on_source_event(self, event: Delivery | SourceStatus) -> None:
        if isinstance(event, Delivery):
            self._send(self.core.receive(event.readings, self.now_s(), event.treatments))
        else:
            _log.info("Source: %s", event.detail)
            self._send(self.core.report_source(event, self.now_s()))
        self._changed.set()

    def on_connected(self) -> None:
        self._send([self.core.state(self.now_s())])

    def on_packet(self, packet: Packet) -> None:
        if not packet.retain:  # a retained command would run again at every reconnection
            name, handlers = packet.topic.rpartition("/")[2], {"history": self._history}
            self._send([commands.answer(name, packet.payload, handlers, self.now_s())])

    def on_delivered(self, entries: Sequence[tuple[int, Message]], late_alerts: bool) -> None:
        pass

    def _history(self, request: commands.Request) -> Mapping[str, Any]:
        commands.only(request)
        since_s = self.now_s() - _HISTORY_HOURS * HOUR_S
        glucose = self.core.past.glucose_mgdl.between(since_s, float("inf"))
        pairs = zip(glucose.times_s.tolist(), glucose.values.tolist(), strict=True)
        readings = [{"time": format_time(time_s), "mgdl": mgdl} for time_s, mgdl in pairs]
        return {"readings": readings, "forecast": self._forecast}

    def _send(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if message["type"] == "alert":
                _log.info("Alert %s: %s", message["state"], message["kind"])
            elif message["type"] == "forecast":
                self._forecast = message
            self._outbox.add(message)
            self.publisher.wake()
