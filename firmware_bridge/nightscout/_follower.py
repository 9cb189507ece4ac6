"""One poll: the newest readings, the clock, and whatever else has arrived."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from .._events import Delivery, Reading
from ._clock import AHEAD_S, FRESH_S, Skew
from ._cursor import read_cursor, write_cursor
from ._feed import Feed, see_past_future
from ._ledger import Span
from ._pages import NEWEST_COUNT, Page, Value, entries_of, treatments_of
from ._site import Site

_HISTORY_MS = 14 * 86_400_000
_OVERDUE_MS = 6 * 60_000
_SEARCH_MS = 30 * 60_000
_LEAP_S = 30
_MOST_TRIES = 3
_GRACE_S = 1.5
"""How long new readings wait for history and treatments, to be forecast with them."""


class Follower:
    def __init__(
        self, site: Site, cursor: Mapping[str, Any] | None, now_s: Callable[[], float]
    ) -> None:
        self._fingerprint = site.fingerprint
        self._now_s = now_s
        self._progress = read_cursor(cursor, self._fingerprint)
        self._readings = Feed(entries_of(site), self._progress.readings)
        self._treatments = Feed(treatments_of(site), self._progress.treatments)
        self._delivered_ms = 0
        self.skew = Skew(self._progress.skew_s, self._progress.wrong_date_s)

    async def newest(self) -> tuple[Page[Reading], int]:
        """The newest page, and the present on the site's clock in milliseconds."""
        entries = self._readings.collection
        for _ in range(_MOST_TRIES):
            asked_s = self._now_s()
            page = await entries.fetch(NEWEST_COUNT)
            now_s = self._now_s()
            if abs(now_s - asked_s) <= _LEAP_S:  # or the Date is from before a leap of the clock
                break
        self.skew.update(now_s, page.site_time_s, (r.time_s for r in page.values.values()))
        present_ms = max(round(1000 * (now_s - self.skew.seconds)), 0)
        return await see_past_future(entries, page, present_ms + 1000 * AHEAD_S), present_ms

    async def poll(self) -> Delivery | None:
        page, present_ms = await self.newest()
        history_end_ms = present_ms
        if page.site_time_s is None:  # Nothing vouches for our clock.
            history_end_ms = min(present_ms, max(page.times_ms, default=present_ms))
            if present_ms - self._progress.polled_ms > 1000 * FRESH_S:
                # It has been set, and what seemed to be the future may be a low right now.
                self._progress.readings.forget_future()
        self._progress.polled_ms = present_ms
        real = Span(max(history_end_ms - _HISTORY_MS, 0), present_ms + 1000 * AHEAD_S)
        self._readings.take_newest(page, real, look_again=self._may_be_buried(page, present_ms))
        if started := self._readings.catch_up() + self._treatments.catch_up(with_newest=real):
            await asyncio.wait(started, timeout=_GRACE_S)
        return self._delivery()

    def stop(self) -> None:
        self._readings.stop()
        self._treatments.stop()

    def _may_be_buried(self, page: Page[Reading], present_ms: int) -> bool:
        """Whether readings have just stopped. A phone whose clock was set back would be putting
        them among old ones, below the newest page."""
        overdue_ms = present_ms - max(page.times_ms, default=present_ms)
        return overdue_ms > _OVERDUE_MS and abs(present_ms - self._delivered_ms) < _SEARCH_MS

    def _delivery(self) -> Delivery | None:
        redated_by_s = self.skew.seconds - self._progress.skew_s
        self._progress.skew_s = self.skew.seconds
        self._progress.wrong_date_s = self.skew.wrong_date_s
        readings, treatments = self._drain(self._readings), self._drain(self._treatments)
        if readings:
            self._delivered_ms = self._progress.polled_ms
        if not (readings or treatments or redated_by_s):
            return None
        cursor = write_cursor(self._progress, self._fingerprint)
        return Delivery(readings, treatments, cursor, float(redated_by_s))

    def _drain(self, feed: Feed[Value]) -> tuple[Value, ...]:
        values, feed.waiting = sorted(feed.waiting, key=lambda value: value.time_s), []
        return tuple(replace(value, time_s=value.time_s + self.skew.seconds) for value in values)
