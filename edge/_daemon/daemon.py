"""Joins a source, the core, the store and a broker."""

import asyncio
import ctypes
import logging
import math
import random
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from edge._terms.times import FRESH_S
from edge.bundle import BundleError
from edge.core import DAY_S, Core, Message, Model, parse_time
from firmware_bridge import Delivery, Source, SourceStatus

from .._config import systemd
from .._config.daemon import Config
from .._mqtt.connection import Packet
from .._mqtt.outbox import Outbox
from .._mqtt.publisher import Publisher
from .._storage.store import Store
from .clock import Clock, ClockMonitor
from .commands import Handlers
from .heartbeat import Heartbeat
from .state_saver import StateSaver

_log = logging.getLogger(__name__)

_SOURCE_RESTART_S = 30
_SUBSCRIBERS_RETURN_S = 45
_BIRTH_DELAY_S = (1.0, 3.0)  # time for Home Assistant to subscribe after it starts
_LOUD_SEVERITIES = ("warning", "alarm", "urgent")

NewSource = Callable[[Callable[[], float], Mapping[str, Any] | None], Source]
"""Makes the source, given the clock and the stored cursor."""

# Only glibc has it, and only glibc needs it.
_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


class Daemon:
    """A reading comes in at `on_source_event`. `send` gives the core's messages to the saver and
    the outbox, and the publisher calls `on_delivered` once the broker has them.

    Everything happens on one event loop, so the core never sees two things at once.
    """

    def __init__(
        self,
        config: Config,
        model: Model | BundleError,
        new_source: NewSource,
        store: Store,
        clock: Clock | None = None,
    ) -> None:
        self._new_source = new_source
        self._home_assistant = config.home_assistant
        self._clock = ClockMonitor(clock or Clock())
        now_s, _ = self._clock.read()
        working_model = model if isinstance(model, Model) else None
        self.core = Core(config.settings, working_model, now_s, confirms_delivery=True)
        self._outbox = Outbox()
        self.publisher = Publisher(
            config.broker, config.topics, self._outbox, self, config.home_assistant, config.database
        )
        self.saver = StateSaver(store, self.core, self._outbox, self._clock, self)
        self._handlers = Handlers(self)
        self._heartbeat = Heartbeat(config.topics, self._clock)
        self._changed = asyncio.Event()
        self._loss_reported_s = -math.inf
        self._timers: dict[Callable[[], None], asyncio.TimerHandle] = {}
        self.latest: dict[str, Message] = {}
        """The newest reading and forecast that were sent."""
        self.saver.restore()
        if len(glucose := self.core.past.glucose_mgdl):
            self._clock.compare_with_history(float(glucose.times_s[-1]))
        broken = f"{model} No forecasts; measured alerts still work."
        self.report("model", broken if isinstance(model, BundleError) else None)

    async def run(self) -> None:
        """Until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            for part in (self.saver.run(), self.publisher.run(), self._follow_source()):
                tasks.create_task(part)
            systemd.notify("READY=1")
            max_wait_s = systemd.watchdog_interval_s()
            while True:
                self.tick()
                systemd.notify("WATCHDOG=1")
                self._changed.clear()
                wait_s = min(self.core.next_tick_s() - self.now_s(), max_wait_s)
                wait_s = min(wait_s, self._heartbeat.wait_s())
                with suppress(TimeoutError):
                    async with asyncio.timeout(wait_s):
                        await self._changed.wait()

    def now_s(self) -> float:
        """The time. If the clock has jumped since the last call, the timers are moved with it."""
        now_s, jump_s = self._clock.read()
        if jump_s:
            _log.warning("The clock jumped by %+.0f s", jump_s)
            self.core.clock_jumped(jump_s)
            self._outbox.shift_time(jump_s)
            self.latest.clear()
            self._changed.set()
        return now_s

    def tick(self) -> None:
        now_s = self.now_s()
        self.report("clock", self._clock.problem(now_s))
        self.report("name_clash", self._heartbeat.clash())
        if self._clock.steady_s() - self._loss_reported_s >= DAY_S:
            self.report("corrupt_database", None)
        if not self._heartbeat.wait_s():
            self._beat()
            self.saver.retry()

    def on_source_event(self, event: Delivery | SourceStatus) -> None:
        now_s = self.now_s()
        if isinstance(event, SourceStatus):
            _log.info("Source: %s", event.detail)
            self.send(self.core.report_source(event, now_s))
        else:
            if event.redated_by_s:
                self.core.redate_history(event.redated_by_s)
                self.saver.note_redating()
            self.send(self.core.receive(event.readings, now_s, event.treatments))
            self.saver.save_soon()
            if event.cursor is not None:
                self.saver.set_document("cursor", event.cursor)
            self.report("source", None)
            release_freed_memory()
        self._changed.set()

    def on_connected(self) -> None:
        # Subscribers may come back to the broker later than we do.
        if any(message.get("severity") in _LOUD_SEVERITIES for message in self._outbox):
            self._later(_SUBSCRIBERS_RETURN_S, self._repeat_alerts)
        self.send([self.core.state(self.now_s())])
        self._beat()

    def on_packet(self, packet: Packet) -> None:
        if packet.retain:
            return  # a retained command would run again at every reconnection
        if self._home_assistant and packet.topic in self._home_assistant.birth_topics:
            if packet.payload == b"online":
                self._later(random.uniform(*_BIRTH_DELAY_S), self._resend_for_home_assistant)
        elif packet.topic == self._heartbeat.topic:
            if self._heartbeat.is_from_another(packet.payload):
                self.on_name_clash()
        else:
            self.send([self._handlers.answer(packet.topic.rpartition("/")[2], packet.payload)])
            self._changed.set()

    def on_name_clash(self) -> None:
        is_news = self._heartbeat.clash() is None
        self._heartbeat.note_clash()
        if is_news:
            _log.warning("%s", self._heartbeat.clash())
            self._beat()  # so that the other daemon notices too
            self._changed.set()

    def on_delivered(self, taken: Sequence[Message], sent: Sequence[Message]) -> None:
        self.saver.note_delivered(taken)
        if alerts := [message for message in sent if message["type"] == "alert"]:
            self.send(self.core.report_delivery(alerts, self.now_s()))
            self._changed.set()

    def report(self, cause: str, text: str | None) -> None:
        if cause == "corrupt_database" and text:
            self._loss_reported_s = self._clock.steady_s()
        self.send(self.core.report_problem(cause, text, self.now_s()))

    def send(self, messages: Sequence[Message]) -> None:
        self.saver.note_messages(messages)
        self._publish(messages)

    def _publish(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if message["type"] == "alert":
                _log.info("Alert %s: %s", message["state"], message["kind"])
            elif message["type"] in ("reading", "forecast") and not message.get("backfill"):
                self.latest[message["type"]] = message
            self._outbox.add(message)
            self.publisher.wake()

    def _beat(self) -> None:
        self._publish([self._heartbeat.beat(self.now_s())])

    def _later(self, delay_s: float, action: Callable[[], None]) -> None:
        """Run `action` after a delay. Asking again before then starts the delay anew."""
        if timer := self._timers.get(action):
            timer.cancel()
        self._timers[action] = asyncio.get_running_loop().call_later(delay_s, action)

    def _repeat_alerts(self) -> None:
        self.send(self.core.repeat_standing(self.now_s()))
        self._changed.set()

    def _resend_for_home_assistant(self) -> None:
        self._repeat_alerts()
        now_s = self.now_s()
        self._publish([m for m in self.latest.values() if now_s - parse_time(m["time"]) <= FRESH_S])
        self._beat()

    async def _follow_source(self) -> None:
        while True:
            try:
                source = self._new_source(self.now_s, self.saver.document("cursor"))
                await source.run(self.on_source_event)
            except Exception as error:  # sources retry by themselves, so this is a bug
                _log.exception("The source stopped")
                self.report(
                    "source", f"The source stopped ({type(error).__name__}); restarting it."
                )
            await asyncio.sleep(_SOURCE_RESTART_S)


def release_freed_memory() -> None:
    """The megabytes that learning needs for a moment would otherwise stay resident for good."""
    if _trim:
        _trim(0)
