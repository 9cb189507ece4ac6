"""Keeping up with one collection: its newest page, and its history in the background."""

import asyncio
import logging
from contextlib import suppress
from typing import Generic

from .._polling.failures import PollError
from ._ledger import Ledger, Span
from ._pages import NEWEST_COUNT, Collection, Page, Value

_log = logging.getLogger(__name__)

_MOST_PAGES = 50
_MOST_WAITING = 50_000
_LOOK_AGAIN_POLLS = 15
_LONGEST_REST_POLLS = 15


class Feed(Generic[Value]):
    """What the ledger counts as taken stays in `waiting` until it is delivered."""

    def __init__(self, collection: Collection[Value], ledger: Ledger) -> None:
        self.collection: Collection[Value] = collection
        self.waiting: list[Value] = []
        self._ledger = ledger
        self._task: asyncio.Task[None] | None = None
        self._polls = 0
        self._rest_polls = 0
        self._resume_at_poll = 0

    def take_newest(self, page: Page[Value], real: Span) -> None:
        new = self._ledger.take_newest(page.values, page.times_ms, real)
        self.waiting += [page.values[key] for key in new]

    def is_round_again(self) -> bool:
        return self._polls % _LOOK_AGAIN_POLLS == _LOOK_AGAIN_POLLS - 1

    def look_again(self, newest: Page[Value], real: Span) -> None:
        """At what lies behind the newest page."""
        if newest.times_ms:
            self._ledger.look_again(min(*newest.times_ms, real.until_ms))

    def catch_up(self, with_newest: Span | None = None) -> list[asyncio.Task[None]]:
        """Call once a poll. Gives the task that it started, if any."""
        self._polls += 1
        is_busy = self._task is not None and not self._task.done()
        if is_busy or self._polls < self._resume_at_poll or not (with_newest or self._ledger.owed):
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
                page = await see_past_future(self.collection, page, with_newest.until_ms)
                self.take_newest(page, with_newest)
                if self.is_round_again():
                    self.look_again(page, with_newest)
            await self._fetch_owed()
            self._rest_polls = 0
        except Exception as error:  # Nothing here may get in the way of the newest readings.
            reason = error.detail if isinstance(error, PollError) else type(error).__name__
            _log.debug("Could not catch up on %s: %s", self.collection.path, reason)
            self._rest_polls = min(2 * self._rest_polls or 1, _LONGEST_REST_POLLS)
            self._resume_at_poll = self._polls + self._rest_polls

    async def _fetch_owed(self) -> None:
        """Newest first, so that what is delivered so far is what a forecast needs most."""
        ledger, collection = self._ledger, self.collection
        for number in range(1, _MOST_PAGES + 1):
            if not ledger.owed or len(self.waiting) >= _MOST_WAITING:
                return
            span = ledger.owed[-1]
            page = await collection.fetch(collection.page_count, span.from_ms, span.until_ms)
            if span in ledger.owed:
                rest_until_ms = _rest_until_ms(page, span) if number < _MOST_PAGES else None
                new = ledger.take_owed(page.values, span, rest_until_ms)
                self.waiting += [page.values[key] for key in new]


async def see_past_future(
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
