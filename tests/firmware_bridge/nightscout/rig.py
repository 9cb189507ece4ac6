import asyncio
import json
from contextlib import asynccontextmanager
from itertools import pairwise

from firmware_bridge import Delivery, SourceStatus
from firmware_bridge.nightscout import Poller

START_S = 1_780_000_000
HOUR_S = 3600
DAY_S = 86_400


class Clock:
    """True time, which the site has, and the device's, which may be wrong."""

    def __init__(self):
        self.true_s = START_S
        self.error_s = 0

    def site_s(self):
        return self.true_s

    def device_s(self):
        return self.true_s + self.error_s


def fill(site, span_s, step_s=300, until_s=START_S):
    times_s = list(range(until_s - span_s + step_s, until_s + 1, step_s))
    for time_s in times_s:
        site.add_reading(time_s, 110)
    return times_s


def is_newest_entries(request):
    return not request.path.endswith("treatments.json") and not is_history(request)


def count_polls(requests):
    """A poll that asks for all entries in vain asks again, for `sgv.json`."""
    is_wide = [r.path.endswith("entries.json") for r in requests if is_newest_entries(r)]
    return sum(now or not before for before, now in pairwise([True, *is_wide]))


def is_history(request):
    return "find[date][$lte]" in request.query


class Watch:
    """What a running poller has emitted."""

    def __init__(self, site):
        self.site = site
        self.deliveries = []
        self.statuses = []

    def emit(self, event):
        assert isinstance(event, Delivery | SourceStatus)
        (self.deliveries if isinstance(event, Delivery) else self.statuses).append(event)

    @property
    def readings(self):
        return [reading for delivery in self.deliveries for reading in delivery.readings]

    @property
    def times_s(self):
        return sorted(reading.time_s for reading in self.readings)

    @property
    def treatments(self):
        return [treatment for delivery in self.deliveries for treatment in delivery.treatments]

    @property
    def redatings_s(self):
        return [delivery.redated_by_s for delivery in self.deliveries if delivery.redated_by_s]

    @property
    def cursor(self):
        return json.loads(json.dumps(self.deliveries[-1].cursor))

    async def until(self, condition):
        async with asyncio.timeout(60):
            while not condition():
                await asyncio.sleep(0.002)

    async def polls(self, count=1):
        """Until that many polls have both begun and ended."""
        seen = len(self.site.requests)
        await self.until(lambda: count_polls(self.site.requests[seen:]) > count + 1)


@asynccontextmanager
async def polling(site, clock, url=None, **options):
    watch = Watch(site)
    poller = Poller(url or site.url, **{"poll_s": 0.002, "now_s": clock.device_s, **options})
    task = asyncio.create_task(poller.run(watch.emit))
    try:
        await watch.until(lambda: watch.statuses)
        yield watch
    finally:
        task.cancel()
        await asyncio.wait([task], timeout=60)
    assert task.cancelled()
