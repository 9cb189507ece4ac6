"""A site as a source. Each poll takes the newest page, and fills gaps in the background."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from typing import Any, Generic

from .._events import FRESH_S, Delivery, Reading
from .._polling.clock import AHEAD_S, Skew
from .._polling.loop import PolledSource, PollError
from ._cursor import Coverage, Span, read_cursor, write_cursor
from ._pages import NEWEST_COUNT, Collection, Page, Value, entries_of, treatments_of
from ._site import Site, parse_site

_log = logging.getLogger(__name__)

_MAX_PAGES = 50
_MAX_WAITING = 50_000
_RECHECK_POLLS = 15
_MAX_REST_POLLS = 15

_HISTORY_MS = 14 * 86_400_000
_OVERDUE_MS = 6 * 60_000
_SEARCH_MS = 30 * 60_000
_SEARCH_EVERY_MS = 100_000
_RECHECK_MS = 15 * 60_000
_TREATMENTS_EVERY_MS = 210_000
_LEAP_S = 30
_MAX_TRIES = 3
_GRACE_S = 1.5
"""How long new readings wait for history and treatments, to be forecast with them."""


class Feed(Generic[Value]):
    """Keeps up with one collection. New records stay in `waiting` until they are delivered."""

    def __init__(self, collection: Collection[Value], coverage: Coverage) -> None:
        self.collection: Collection[Value] = collection
        self.waiting: list[Value] = []
        self._coverage = coverage
        self._task: asyncio.Task[None] | None = None
        self._polls = 0
        self._rest_polls = 0
        self._resume_at_poll = 0

    def take_newest(self, page: Page[Value], real: Span) -> None:
        new = self._coverage.take_newest(page.values, page.times_ms, real)
        self.waiting += [page.values[key] for key in new]

    def is_recheck_due(self) -> bool:
        return self._polls % _RECHECK_POLLS == _RECHECK_POLLS - 1

    def recheck(self, newest: Page[Value], real: Span) -> None:
        """Fetch again what lies behind the newest page."""
        if newest.times_ms:
            self._coverage.recheck(min(*newest.times_ms, real.until_ms))

    def catch_up(self, with_newest: Span | None = None) -> list[asyncio.Task[None]]:
        """Call once a poll. Gives the task that it started, if any."""
        self._polls += 1
        is_busy = self._task is not None and not self._task.done()
        if (
            is_busy
            or self._polls < self._resume_at_poll
            or not (with_newest or self._coverage.gaps)
        ):
            return []
        self._task = asyncio.create_task(self._catch_up(with_newest))
        return [self._task]

    def stop(self) -> None:
        if self._task:
            self._task.cancel()

    async def _catch_up(self, with_newest: Span | None) -> None:
        try:
            if with_newest:
                page = await self.collection.fetch(NEWEST_COUNT)
                page = await _skip_future_records(self.collection, page, with_newest.until_ms)
                self.take_newest(page, with_newest)
                if self.is_recheck_due():
                    self.recheck(page, with_newest)
            await self._fetch_gaps()
            self._rest_polls = 0
        except Exception as error:  # Nothing here may get in the way of the newest readings.
            reason = error.detail if isinstance(error, PollError) else type(error).__name__
            _log.debug("Could not catch up on %s: %s", self.collection.path, reason)
            self._rest_polls = min(2 * self._rest_polls or 1, _MAX_REST_POLLS)
            self._resume_at_poll = self._polls + self._rest_polls

    async def _fetch_gaps(self) -> None:
        """Newest first, so that what is delivered so far is what a forecast needs most."""
        coverage, collection = self._coverage, self.collection
        for number in range(1, _MAX_PAGES + 1):
            if not coverage.gaps or len(self.waiting) >= _MAX_WAITING:
                return
            span = coverage.gaps[-1]
            page = await collection.fetch(collection.page_count, span.from_ms, span.until_ms)
            if span in coverage.gaps:
                rest_until_ms = _rest_until_ms(page, span) if number < _MAX_PAGES else None
                new = coverage.take_from_gap(page.values, span, rest_until_ms)
                self.waiting += [page.values[key] for key in new]


async def _skip_future_records(
    collection: Collection[Value], page: Page[Value], present_ms: int
) -> Page[Value]:
    """The newest page, with the real records behind it if all of its own are in the future."""
    with suppress(PollError):
        for count in (NEWEST_COUNT, collection.page_count):  # xDrip+ knows only the count
            if not page.times_ms or min(page.times_ms) <= present_ms:
                break
            more = await collection.fetch(count, until_ms=present_ms)
            page = Page(page.times_ms + more.times_ms, page.values | more.values, page.site_time_s)
            if not more.times_ms:
                break
    return page


def _rest_until_ms(page: Page[Value], span: Span) -> int | None:
    """Where the next page ends. A short page proves nothing: a server may cap the count."""
    if not page.times_ms or max(page.times_ms) > span.until_ms:  # the filter was ignored
        return None
    oldest_ms = min(page.times_ms)
    return oldest_ms if span.from_ms <= oldest_ms < span.until_ms else None


class _Client:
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
        self._treatments_ms = self._rechecked_ms = 0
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
        for _ in range(_MAX_TRIES):
            asked_s = self._now_s()
            page = await entries.fetch(NEWEST_COUNT)
            now_s = self._now_s()
            if abs(now_s - asked_s) <= _LEAP_S:  # or the Date is from before a leap of the clock
                break
        self.skew.update(now_s, page.site_time_s, (r.time_s for r in page.values.values()))
        present_ms = max(round(1000 * (now_s - self.skew.seconds)), 0)
        return await _skip_future_records(entries, page, present_ms + 1000 * AHEAD_S), present_ms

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
        if self._should_recheck(page, present_ms):
            self._rechecked_ms = present_ms
            self._readings.recheck(page, real)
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

    def _should_recheck(self, page: Page[Reading], present_ms: int) -> bool:
        """Now and then for late uploads, and at once if readings have just stopped: a phone whose
        clock was set back would be putting them among old ones, below the newest page."""
        overdue_ms = present_ms - max(page.times_ms, default=present_ms)
        may_be_buried = (
            overdue_ms > _OVERDUE_MS and abs(present_ms - self._delivered_ms) < _SEARCH_MS
        )
        if not self._is_paced:
            return may_be_buried or self._readings.is_recheck_due()
        self._rechecked_ms = self._rechecked_ms or present_ms
        rest_ms = _SEARCH_EVERY_MS if may_be_buried else _RECHECK_MS
        return abs(present_ms - self._rechecked_ms) >= rest_ms

    def _should_ask_for_treatments(self, present_ms: int) -> bool:
        """Only a forecast needs them, and that waits for a reading."""
        rest_ms = _TREATMENTS_EVERY_MS if self._readings.waiting else _RECHECK_MS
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


class Poller(PolledSource):
    """A Source for xDrip+, Juggluco or Nightscout. It only reads.

    With `poll_s=None` it learns when the next reading is due. `now_s` is the device's clock, and
    may leap. `cursor` is that of the last Delivery stored.
    """

    def __init__(
        self,
        url: str,
        *,
        api_secret: str | None = None,
        token: str | None = None,
        ca_file: str | PathLike[str] | None = None,
        poll_s: float | None = 60.0,
        now_s: Callable[[], float] = time.time,
        cursor: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(poll_s, now_s, cursor)
        self._site = parse_site(url, api_secret, token, ca_file)

    def __str__(self) -> str:
        return str(self._site.origin)

    def _client(self, cursor: Mapping[str, Any] | None) -> _Client:
        return _Client(self._site, cursor, self._now_s, is_paced=self._poll_s is None)
