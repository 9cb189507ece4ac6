"""One poll: the newest readings, the clock, and whatever else has arrived."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from .._events import Delivery, Reading
from .._polling.clock import AHEAD_S, FRESH_S, Skew
from ._cursor import read_cursor, write_cursor
from ._feed import Feed, see_past_future
from ._ledger import Span
from ._pages import NEWEST_COUNT, Page, Value, entries_of, treatments_of
from ._site import Site

_HISTORY_MS = 14 * 86_400_000
_OVERDUE_MS = 6 * 60_000
_SEARCH_MS = 30 * 60_000
_SEARCH_EVERY_MS = 100_000
_LOOK_AGAIN_MS = 15 * 60_000
_TREATMENTS_EVERY_MS = 210_000
_LEAP_S = 30
_MOST_TRIES = 3
_GRACE_S = 1.5
"""How long new readings wait for history and treatments, to be forecast with them."""


class Follower:
    def __init__(
        self,
        site: Site,
        cursor: Mapping[str, Any] | None,
        now_s: Callable[[], float],
        *,
        is_paced: bool = False,
    ) -> None:
        """Paced polls come in bursts, so what is less urgent than a reading then goes by time."""
        self._is_paced = is_paced
        self._treatments_ms = self._looked_again_ms = 0
        self._fingerprint = site.fingerprint
        self._now_s = now_s
        self._progress = read_cursor(cursor, self._fingerprint)
        self._readings = Feed(entries_of(site), self._progress.readings)
        self._treatments = Feed(treatments_of(site), self._progress.treatments)
        self._delivered_ms = 0
        self.dates_s: list[float] = []
        self.skew = Skew(self._progress.skew_s, self._progress.wrong_date_s)

    async def peek(self) -> tuple[list[Reading], float]:
        page, present_ms = await self._newest()
        return list(page.values.values()), present_ms / 1000

    async def _newest(self) -> tuple[Page[Reading], int]:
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
        page, present_ms = await self._newest()
        history_end_ms = present_ms
        if page.site_time_s is None:  # Nothing vouches for our clock.
            history_end_ms = min(present_ms, max(page.times_ms, default=present_ms))
            if present_ms - self._progress.polled_ms > 1000 * FRESH_S:
                # It has been set, and what seemed to be the future may be a low right now.
                self._progress.readings.forget_future()
        self._progress.polled_ms = present_ms
        real = Span(max(history_end_ms - _HISTORY_MS, 0), present_ms + 1000 * AHEAD_S)
        self._readings.take_newest(page, real)
        self.dates_s = [reading.time_s + self.skew.seconds for reading in page.values.values()]
        if self._should_look_again(page, present_ms):
            self._looked_again_ms = present_ms
            self._readings.look_again(page, real)
        started = self._readings.catch_up()
        if self._should_ask_for_treatments(present_ms):
            self._treatments_ms = present_ms
            started += self._treatments.catch_up(with_newest=real)
        if started:
            await asyncio.wait(started, timeout=_GRACE_S)
        return self._delivery()

    def stop(self) -> None:
        self._readings.stop()
        self._treatments.stop()

    def _should_look_again(self, page: Page[Reading], present_ms: int) -> bool:
        """Now and then for late uploads, and at once if readings have just stopped: a phone whose
        clock was set back would be putting them among old ones, below the newest page."""
        overdue_ms = present_ms - max(page.times_ms, default=present_ms)
        may_be_buried = (
            overdue_ms > _OVERDUE_MS and abs(present_ms - self._delivered_ms) < _SEARCH_MS
        )
        if not self._is_paced:
            return may_be_buried or self._readings.is_round_again()
        self._looked_again_ms = self._looked_again_ms or present_ms
        rest_ms = _SEARCH_EVERY_MS if may_be_buried else _LOOK_AGAIN_MS
        return abs(present_ms - self._looked_again_ms) >= rest_ms

    def _should_ask_for_treatments(self, present_ms: int) -> bool:
        """Only a forecast needs them, and that waits for a reading."""
        rest_ms = _TREATMENTS_EVERY_MS if self._readings.waiting else _LOOK_AGAIN_MS
        return not self._is_paced or abs(present_ms - self._treatments_ms) >= rest_ms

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
