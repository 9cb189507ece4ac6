"""The daemon as a process that can be killed, on a clock that another process moves.

On standard output it tells the driver when it has finished with a reading, and at what true
time it made each alert, which a jumping clock would otherwise hide.
"""

import asyncio
import json
import logging
import sys
from pathlib import Path

import numpy as np

from edge._config.daemon import load_config
from edge._daemon.clock import Clock
from edge._daemon.daemon import Daemon
from edge._storage.store import Store
from edge.bundle import load_bundle
from firmware_bridge import Delivery, SourceStatus
from firmware_bridge.ble import Collector, Timing
from firmware_bridge.virtual import remote_radio

QUICK = Timing(scan_s=2, connect_s=5, call_s=5, first_retry_s=0.01, longest_retry_s=0.05)


class SharedClock:
    """True time, and the device clock's error, in a mapped file."""

    def __init__(self, path, create=False):
        self.cells = np.memmap(path, np.float64, "w+" if create else "r", shape=2)

    def true_s(self):
        return float(self.cells[0])

    def device_s(self):
        return float(self.cells.sum())


def tell(**news):
    print(json.dumps(news), flush=True)


async def serve(folder, broker_url, address, port):
    clock = SharedClock(folder / "clock")
    config = load_config(None, {"broker.url": broker_url, "state_dir": folder})
    pending = set()

    class Telling(Daemon):
        just_started = True

        def send(self, messages):
            for message in messages:
                if message["type"] == "alert":
                    tell(alert=message["id"], true_s=clock.true_s())
            super().send(messages)

        def on_source_event(self, event):
            super().on_source_event(event)
            if isinstance(event, Delivery) and event.readings:
                error_s = clock.device_s() - clock.true_s()
                self.confirm_soon(event.readings[-1].time_s - error_s)
            elif isinstance(event, SourceStatus) and event.connected and self.just_started:
                # The last process may have been killed between saving a reading and saying so.
                self.just_started, glucose = False, self.core.past.glucose_mgdl
                if len(glucose):
                    self.confirm_soon(glucose.times_s.item(-1) - clock.device_s() + clock.true_s())

        def confirm_soon(self, true_s):
            task = asyncio.create_task(self.confirm(true_s))
            pending.add(task)
            task.add_done_callback(pending.discard)

        async def confirm(self, true_s):
            await self.saver.idle.wait()
            while self.publisher.connected and not self.publisher.idle.is_set():
                await asyncio.sleep(0.0005)
            tell(done_s=true_s, published=self.publisher.connected)

    async with remote_radio(port) as radio:

        def new_source(now_s, cursor):
            return Collector(address, now_s=now_s, cursor=cursor, radio=radio, timing=QUICK)

        model = load_bundle("default").model
        device_clock = Clock(clock.device_s, clock.true_s)
        await Telling(config, model, new_source, Store(config.database), device_clock).run()


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING)
    folder, broker_url, address, port = sys.argv[1:]
    asyncio.run(serve(Path(folder), broker_url, address, int(port)))
