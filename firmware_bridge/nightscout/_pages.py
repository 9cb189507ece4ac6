"""Asking a site for one page of readings or treatments, without holding up the event loop."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from .._events import Reading, Treatment
from .._http import Deadline, in_thread
from .._polling.loop import REQUEST_S, PollError
from ._records import (
    basal_end_from_record,
    entry_time_ms,
    reading_from_entry,
    treatment_from_record,
    treatment_time_ms,
)
from ._site import Site, get_records, site_unreachable

Value = TypeVar("Value", Reading, Treatment)

NEWEST_COUNT = 48
_WIDER_AGAIN_AFTER_FETCHES = 15
_EPOCH = datetime.fromtimestamp(0, UTC)


class Key(NamedTuple):
    """Identifies a record. `tag` tells apart those that share a time."""

    time_ms: int
    tag: int = 0


@dataclass(frozen=True)
class Page(Generic[Value]):
    times_ms: list[int]
    """Of every record, usable or not: paging has to get past a run of error codes."""
    values: dict[Key, Value]
    site_time_s: float | None


@dataclass
class Collection(Generic[Value]):
    """Entries or treatments: how to ask for them, and how to read them."""

    path: str
    time_field: str
    page_count: int
    format_time: Callable[[int], str]
    time_ms_of: Callable[[Mapping[str, Any]], int | None]
    values_of: Callable[[list[dict[str, Any]]], dict[Key, Value]]
    site: Site
    wider_path: str | None = None
    """It holds more than `path`, but not every server has it."""
    _fetches_without_wider: int = 0

    async def fetch(self, count: int, from_ms: int = 0, until_ms: int | None = None) -> Page[Value]:
        """The newest `count` in a span, ends included. A server may ignore any of the three."""
        if self.wider_path is None or self._fetches_without_wider:
            self._fetches_without_wider = max(self._fetches_without_wider - 1, 0)
            return await self._fetch(self.path, count, from_ms, until_ms)
        try:
            page = await self._fetch(self.wider_path, count, from_ms, until_ms)
            if page.values or until_ms is not None:
                return page
        except PollError as error:
            if error.is_unanswered:
                raise
            page = None
        narrow = await self._fetch(self.path, count, from_ms, until_ms)
        if page is None or narrow.values:
            self._fetches_without_wider = _WIDER_AGAIN_AFTER_FETCHES
        return narrow

    async def _fetch(
        self, path: str, count: int, from_ms: int, until_ms: int | None
    ) -> Page[Value]:
        # Without a time filter Nightscout looks back only four days.
        query = f"count={count}&find%5B{self.time_field}%5D%5B%24gte%5D={self.format_time(from_ms)}"
        if until_ms is not None:
            query += f"&find%5B{self.time_field}%5D%5B%24lte%5D={self.format_time(until_ms)}"
        # xDrip+ would stop at the start of this sensor, and Juggluco would thin out its values.
        target = f"{self.site.prefix}{path}?{query}&all_data=Y&interval=50"
        try:
            return await in_thread(partial(self._read, target), REQUEST_S)
        except TimeoutError as error:
            raise site_unreachable(error) from None

    def _read(self, target: str, deadline: Deadline) -> Page[Value]:
        records, site_time_s = get_records(self.site, target, deadline)
        times_ms = [time_ms for time_ms in map(self.time_ms_of, records) if time_ms]
        return Page(times_ms, self.values_of(records), site_time_s)


def entries_of(site: Site) -> Collection[Reading]:
    """Nightscout leaves out of `entries/sgv` whatever an uploader sent without a `type`."""
    wider = None if site.entries_path == "/sgv.json" else "/api/v1/entries.json"
    return Collection(site.entries_path, "date", 1000, str, entry_time_ms, _readings, site, wider)


def treatments_of(site: Site) -> Collection[Treatment]:
    path = "/api/v1/treatments.json"
    return Collection(path, "created_at", 500, _iso_time, treatment_time_ms, _treatments, site)


def _readings(entries: list[dict[str, Any]]) -> dict[Key, Reading]:
    # Of a device's two values for one moment, the lower is kept.
    readings = sorted(filter(None, map(reading_from_entry, entries)), key=lambda r: -r.mgdl)
    lowest = {(reading.time_s, reading.device): reading for reading in readings}
    return {Key(round(1000 * r.time_s), _tag_of(r)): r for r in lowest.values()}


def _tag_of(reading: Reading) -> int:
    """By value too, so that a rewritten reading is a new one. Short, since the cursor holds it."""
    return zlib.crc32(ascii((reading.device, float(reading.mgdl))).encode()) % 999_999 + 1


def _treatments(records: list[dict[str, Any]]) -> dict[Key, Treatment]:
    found = {}
    for record in records:
        if treatment := treatment_from_record(record) or basal_end_from_record(record):
            # By id where there is one, or a corrected amount would count as a second dose.
            tag = zlib.crc32(ascii(record.get("_id") or treatment).encode())
            found[Key(round(1000 * treatment.time_s), tag)] = treatment
    return found


def _iso_time(time_ms: int) -> str:
    """Nightscout compares these as text. Juggluco cannot read an escaped colon."""
    moment = _EPOCH + timedelta(milliseconds=time_ms)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
