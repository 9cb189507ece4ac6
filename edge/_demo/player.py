"""Plays a trace through the virtual sensor, bleak, the daemon, a broker and a subscriber."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from edge.core import DAY_S, STEP_S, Message, Model, Past, Series, Settings, parse_time
from edge.replay import arrivals
from firmware_bridge import Delivery, Emit, GlucastError, Reading, SourceStatus, Treatment
from firmware_bridge.ble import Collector
from firmware_bridge.virtual import VirtualSensor

from .._bedside.bedside import Bedside, run_with_page
from .._bedside.config import DEFAULT_PORT, BedsideConfig
from .._bedside.escalation import Step
from .._bedside.page.address import PageAddress
from .._config.daemon import Config
from .._daemon.clock import Clock
from .._daemon.daemon import Daemon
from .._mqtt.broker import Broker
from .._mqtt.topics import Topics
from .._storage.store import Store
from .._watch.dashboard import Dashboard
from .._watch.screens import Show
from .._watch.subscriber import Subscriber
from .embedded_broker import embedded_broker, free_port

_START_S = parse_time("2026-01-15T17:00:00Z")
# Minutes after the start, and mg/dL.
_OUTLINE = {
    0: 124, 60: 118, 105: 122, 145: 178, 180: 192, 225: 170, 245: 134, 270: 80,
    280: 75, 300: 68, 320: 58, 335: 60, 360: 92, 390: 118, 410: 122,
}  # fmt: skip

_MAX_TRACE_DAYS = 45  # a record's offset is 16 bits of minutes
_STEP_TIMEOUT_S = 60

Announce = Callable[[str], None]
Pause = Callable[[Reading], Awaitable[None]]


def simulated_evening() -> Series:
    minutes = np.arange(0, max(_OUTLINE) + 1, STEP_S / 60)
    outline = np.interp(minutes, list(_OUTLINE), list(_OUTLINE.values()))
    rounded = np.convolve(np.pad(outline, 1, "edge"), np.ones(3) / 3, "valid")
    wobble = np.sin(minutes / 3.1) + np.sin(minutes / 7.7)
    return Series(_START_S + 60 * minutes, np.rint(rounded + 0.6 * wobble))


@dataclass
class VirtualClock:
    time_s: float

    def __call__(self) -> float:
        return self.time_s


class _WatchedSource:
    """The collector, with what it emits made waitable and the trace's treatments added."""

    def __init__(self, collector: Collector) -> None:
        self._collector = collector
        self.connected, self.delivered = asyncio.Event(), asyncio.Event()
        self.treatments: list[Treatment] = []

    async def run(self, emit: Emit) -> None:
        def forward(event: Delivery | SourceStatus) -> None:
            if isinstance(event, Delivery):
                emit(Delivery(event.readings, tuple(self.treatments), event.cursor))
                self.treatments.clear()
                self.delivered.set()
            else:
                emit(event)
                if event.connected:
                    self.connected.set()

        await self._collector.run(forward)


class Player:
    """The clock moves only once the last step has reached the subscriber."""

    def __init__(self, past: Past, model: Model, settings: Settings) -> None:
        times_s = past.glucose_mgdl.times_s
        if times_s[-1] - times_s[0] > _MAX_TRACE_DAYS * DAY_S:
            raise GlucastError(
                f"A Bluetooth sensor cannot run for over {_MAX_TRACE_DAYS} days. "
                "Give a shorter trace, or use `glucast replay`."
            )
        self._past, self._model, self._settings = past, model, settings
        self.clock = VirtualClock(float(times_s[0]))
        self.dashboard = Dashboard()
        self._heard_the_end = asyncio.Event()

    async def play(self, show: Show, pause: Pause, announce_page: Announce | None = None) -> None:
        """With `announce_page` a bedside runs too, with its page and no speaker."""
        with TemporaryDirectory() as state_dir:
            await self._play(show, pause, announce_page, state_dir)

    async def _play(
        self, show: Show, pause: Pause, announce_page: Announce | None, state_dir: str
    ) -> None:
        def on_message(message: Message | None) -> None:
            if message and message["type"] == "response":
                self._heard_the_end.set()
            else:
                show(message)

        topics, run_time_h = Topics("demo"), 24 * (_MAX_TRACE_DAYS + 1)
        async with (
            embedded_broker() as broker,
            VirtualSensor(now_s=self.clock, run_time_h=run_time_h) as sensor,
        ):
            source = _WatchedSource(Collector(sensor.address, now_s=self.clock, radio=sensor.radio))
            daemon = Daemon(
                Config(topics=topics, settings=self._settings, broker=broker),
                self._model,
                lambda _now_s, _cursor: source,
                Store(Path(state_dir, "demo.sqlite3")),
                Clock(self.clock, self.clock, earliest_real_s=-math.inf),
            )
            subscriber = Subscriber(broker, topics, self.dashboard, on_message)
            tasks = [asyncio.create_task(subscriber.run())]
            try:
                await _step(subscriber.subscribed, tasks)
                tasks.append(asyncio.create_task(daemon.run()))
                await _step(source.connected, tasks)
                await _step(daemon.publisher.idle, tasks)
                if announce_page:
                    await self._start_bedside(broker, topics, Path(state_dir), announce_page, tasks)
                for reading, treatments in arrivals(self._past):
                    while (tick_s := daemon.core.next_tick_s()) < reading.time_s:
                        self.clock.time_s = tick_s
                        daemon.tick()
                        await _step(daemon.publisher.idle, tasks)
                    self.clock.time_s = reading.time_s
                    source.treatments += treatments
                    source.delivered.clear()
                    if await sensor.measure(reading.mgdl):
                        await _step(source.delivered, tasks)
                        await _step(daemon.publisher.idle, tasks)
                    await pause(reading)
                # The broker keeps order, so the answer to a command comes after all the rest.
                self._heard_the_end.clear()
                await subscriber.command("history", {})
                await _step(self._heard_the_end, tasks)
            finally:
                for task in tasks:
                    task.cancel()
                    await asyncio.wait([task])

    async def _start_bedside(
        self,
        broker: Broker,
        topics: Topics,
        folder: Path,
        announce: Announce,
        tasks: list[asyncio.Task[None]],
    ) -> None:
        config = BedsideConfig(
            broker=broker,
            people=(topics.name,),
            timezone=self._settings.timezone,
            port=free_port(rather=DEFAULT_PORT),
            steps=(Step(channel="the page alone"),),
        )
        is_up, bedside = asyncio.Event(), Bedside(config, folder, wall_s=self.clock)

        def on_page(address: PageAddress) -> None:
            announce(address.link())
            is_up.set()

        tasks.append(asyncio.create_task(run_with_page(bedside, config, on_page)))
        await _step(is_up, tasks)


async def _step(done: asyncio.Event, tasks: list[asyncio.Task[None]]) -> None:
    """Wait for an event, unless a part of the chain fails first."""
    waiting = asyncio.create_task(done.wait())
    await asyncio.wait(
        [waiting, *tasks], timeout=_STEP_TIMEOUT_S, return_when=asyncio.FIRST_COMPLETED
    )
    stalled = waiting.cancel()
    for task in tasks:
        if task.done():
            task.result()
    if stalled:
        raise GlucastError("The demo stalled: a message did not get through in a minute.")
