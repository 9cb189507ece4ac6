"""Virtual sensor, daemon process, Mosquitto and a subscriber, in step on a virtual clock."""

import asyncio
import json
import logging
import os
import sys
from contextlib import asynccontextmanager
from pathlib import Path

from firmware_bridge.virtual import VirtualSensor
from tests.support.brokers import Listener, LocalBroker
from tests.support.waiting import soon

from .daemon_process import SharedClock


class Rig:
    def __init__(self, folder, clock, sensor, broker, listener):
        self.folder, self.clock, self.sensor = folder, clock, sensor
        self.broker, self.listener = broker, listener
        self.alert_times_s = {}
        self.process = None
        self.publishing = False
        self._done_s = 0
        self._news = asyncio.Event()

    async def start_daemon(self):
        arguments = (self.folder, self.broker.url, self.sensor.address, self.sensor.port)
        with (self.folder / "daemon.log").open("a") as log:
            self.process = await asyncio.create_subprocess_exec(
                sys.executable, "-m", "tests.endurance.daemon_process", *map(str, arguments),
                stdout=asyncio.subprocess.PIPE, stderr=log, cwd=Path(__file__).parents[2],
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )  # fmt: skip
        self._listening = asyncio.create_task(self._listen(self.process))

    async def kill_daemon(self):
        self.process.kill()
        await soon(self.process.wait())
        await soon(self._listening)

    async def finished_with(self, true_s):
        """Until the daemon has stored the reading of this time and, if it can, published it."""
        try:
            async with asyncio.timeout(90):
                while self._done_s < true_s - 90:
                    self._news.clear()
                    await self._news.wait()
        except TimeoutError:
            log = (self.folder / "daemon.log").read_text()[-3000:]
            raise AssertionError(
                f"the daemon never took in the reading at {true_s}\n{log}"
            ) from None

    async def _listen(self, process):
        async for line in process.stdout:
            news = json.loads(line)
            if "alert" in news:
                self.alert_times_s[news["alert"]] = news["true_s"]
            else:
                self._done_s, self.publishing = news["done_s"], news["published"]
                self._news.set()


@asynccontextmanager
async def running(folder, start_s, topic="glucast/#"):
    logging.getLogger("bumble").setLevel(logging.CRITICAL)
    clock = SharedClock(folder / "clock", create=True)
    clock.cells[0] = start_s
    with LocalBroker(folder / "broker") as broker, Listener(broker, topic, "parent") as listener:
        async with VirtualSensor(now_s=clock.true_s, tcp=True) as sensor:
            rig = Rig(folder, clock, sensor, broker, listener)
            await rig.start_daemon()
            try:
                yield rig
            finally:
                await rig.kill_daemon()
