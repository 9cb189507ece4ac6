"""From a reading's upload to its alert, with the real poller and core on a virtual clock."""

import asyncio
import math
import random
from bisect import bisect_right
from contextlib import suppress

import numpy as np

from edge.core import HOUR_S, Core, Settings, parse_time
from firmware_bridge import Delivery, SourceStatus
from firmware_bridge.nightscout import Poller

from .core import Figures
from .stand_ins import LOOPBACK, reply_json

_START_S = parse_time("2026-01-15T00:00:00Z")
_REQUEST_S = 0.15
_NEWEST = 48


def _upload_delay_s(chance: random.Random) -> float:
    """Assumed, not measured: mostly 15 to 30 s, and 3 in 100 one to three minutes more."""
    delay_s = 10 + chance.lognormvariate(math.log(10), 0.6)
    return delay_s + chance.uniform(60, 180) * (chance.random() < 0.03)


class _Site:
    """Each reading is there from its upload on. Each request takes some virtual time."""

    def __init__(self, step_s: int, hours: float) -> None:
        chance, self.now_s, self.requests = random.Random(step_s), _START_S, 0
        steps = range(-HOUR_S // step_s, round(hours * HOUR_S / step_s))
        # A sensor's step is never exactly the clock's.
        dates_s = [
            round(_START_S + step * (step_s + 0.02) + chance.uniform(-1, 1)) for step in steps
        ]
        self.uploaded_s = {date_s: date_s + _upload_delay_s(chance) for date_s in dates_s}
        self._dates_s = dates_s

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, EOFError):
            request = await reader.readuntil(b"\r\n\r\n")
            self.requests += 1
            end = bisect_right(self._dates_s, self.now_s) if b"/entries" in request else 0
            entries = [
                {"type": "sgv", "date": 1000 * date_s, "sgv": 60 + date_s % 7}
                for date_s in self._dates_s[max(end - _NEWEST, 0) : end]
                if self.uploaded_s[date_s] <= self.now_s
            ]
            self.now_s += _REQUEST_S
            reply_json(writer, entries[::-1])
        writer.close()


async def polling_costs(hours: float) -> Figures:
    figures: Figures = {}
    for minutes in (5, 1):
        for way, poll_s in (("paced", None), ("fixed", 60.0)):
            waits_s, requests = await _follow(_Site(60 * minutes, hours), poll_s, hours)
            median_s, p95_s = np.percentile(waits_s, (50, 95))
            key = f"{way}_{minutes}min"
            figures |= {f"{key}_wait_s": median_s, f"{key}_p95_s": p95_s}
            figures[f"{key}_requests"] = requests / (hours * 60 / minutes)
    return figures


async def _follow(site: _Site, poll_s: float | None, hours: float) -> tuple[list[float], int]:
    """The core judges a reading in the step that publishes it, so that is when it can alert."""
    core, waits_s = Core(Settings(), None, site.now_s), []

    class VirtualPoller(Poller):
        async def _sleep(self, seconds: float) -> None:
            site.now_s += seconds
            if site.now_s > _START_S + hours * HOUR_S:
                raise asyncio.CancelledError

    def emit(event: Delivery | SourceStatus) -> None:
        readings = event.readings if isinstance(event, Delivery) else ()
        for message in core.receive(readings, site.now_s):
            if message["type"] == "reading" and (date_s := parse_time(message["time"])) > _START_S:
                waits_s.append(site.now_s - site.uploaded_s[round(date_s)])

    async with await asyncio.start_server(site.serve, LOOPBACK, 0) as server:
        url = f"http://{LOOPBACK}:{server.sockets[0].getsockname()[1]}"
        poller = VirtualPoller(url, poll_s=poll_s, now_s=lambda: site.now_s)
        await asyncio.wait([asyncio.create_task(poller.run(emit))])
    return waits_s, site.requests
