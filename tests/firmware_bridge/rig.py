"""A collector and a virtual sensor, joined by bleak and Bumble."""

import asyncio
import json
from dataclasses import replace

from firmware_bridge import Delivery, SourceStatus
from firmware_bridge.ble import Collector, Timing

START_S = 1_700_000_000.0
QUICK = Timing(first_retry_s=0.01, longest_retry_s=0.05)
GIVE_UP_S = 60


async def until(condition, every_s=0.002):
    async with asyncio.timeout(GIVE_UP_S):
        while not condition():
            await asyncio.sleep(every_s)


class Clock:
    """The sensor's time. The collector's is `skew_s` ahead of it."""

    def __init__(self):
        self.elapsed_s = 0.0
        self.skew_s = 0.0

    def sensor_s(self):
        return START_S + self.elapsed_s

    def collector_s(self):
        return self.sensor_s() + self.skew_s


class Rig:
    def __init__(self, sensor, clock):
        self.sensor = sensor
        self.clock = clock
        self.server = sensor._server
        self.events = []
        self.task = None

    @property
    def deliveries(self):
        return [event for event in self.events if isinstance(event, Delivery)]

    @property
    def statuses(self):
        return [event for event in self.events if isinstance(event, SourceStatus)]

    @property
    def batches(self):
        """Each delivery as {minutes since START_S: mg/dL}."""
        return [
            {(reading.time_s - START_S) / 60: reading.mgdl for reading in delivery.readings}
            for delivery in self.deliveries
        ]

    @property
    def values(self):
        return [reading.mgdl for delivery in self.deliveries for reading in delivery.readings]

    @property
    def shifts_s(self):
        return [delivery.redated_by_s for delivery in self.deliveries if delivery.redated_by_s]

    async def restart(self, **options):
        """A new collector takes over from the last cursor, which has been through JSON."""
        await self.stop()
        await self.connect(cursor=json.loads(json.dumps(self.deliveries[-1].cursor)), **options)

    def start(self, *, cursor=None, emit=None, **timing):
        collector = Collector(
            self.sensor.address.lower(),
            now_s=self.clock.collector_s,
            cursor=cursor,
            radio=self.sensor.radio,
            timing=replace(QUICK, **timing),
        )
        self.task = asyncio.create_task(collector.run(emit or self.events.append))

    async def connect(self, **options):
        self.start(**options)
        await self.next_connection()

    async def next_connection(self):
        seen = len(self.statuses)
        await until(lambda: any(status.connected for status in self.statuses[seen:]))

    async def stop(self):
        if self.task:
            self.task.cancel()
            await asyncio.wait([self.task], timeout=GIVE_UP_S)
            assert self.task.cancelled()

    async def store(self, *values, **options):
        """Measure each value five minutes after the one before."""
        for mgdl in values:
            self.clock.elapsed_s += 300
            await self.sensor.measure(mgdl, **options)

    async def play(self, *values, **options):
        """As `store`, but wait for each value's delivery."""
        for mgdl in values:
            seen = len(self.deliveries)
            await self.store(mgdl, **options)
            await until(lambda seen=seen: len(self.deliveries) > seen)

    def tamper(self, actions):
        """From now on, pass the nth notification to `actions[n](data, send)`."""
        send, count = self.server.notify, 0

        async def notify(data):
            nonlocal count
            count += 1
            await (actions[count](data, send) if count in actions else send(data))

        self.server.notify = notify


async def corrupt(data, send):
    await send(data[:-1] + bytes([data[-1] ^ 1]))


async def lose(_data, _send):
    await asyncio.sleep(0)
