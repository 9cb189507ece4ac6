"""Which records have been fetched, in bounded space and as JSON data. Times are the site's."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any

from ._pages import Key
from ._records import MAX_TIME_MS

_LATE_MS = 12 * 3600 * 1000
_MAX_RECENT = 2000
_MAX_FUTURE = 1000
_MAX_SPANS = 8

_VERSION = 1


@dataclass(eq=False)
class Span:
    """A stretch of history still to fetch, ends included."""

    from_ms: int
    until_ms: int

    def holds(self, time_ms: int) -> bool:
        return self.from_ms <= time_ms <= self.until_ms


@dataclass
class Coverage:
    """What has been fetched of one collection: all up to `settled_ms` but for the `gaps`, and
    after that the keys in `taken`."""

    newest_ms: int = 0
    settled_ms: int = 0
    taken: set[Key] = field(default_factory=set)
    gaps: list[Span] = field(default_factory=list)

    def take_newest(self, keys: Collection[Key], times_ms: list[int], real: Span) -> list[Key]:
        """The new keys of the site's newest page. After `real` lies the future."""
        future = sorted(key for key in keys if key.time_ms > real.until_ms)[-_MAX_FUTURE:]
        past_ms = [time_ms for time_ms in times_ms if time_ms <= real.until_ms]
        if past_ms and max(past_ms) <= self.settled_ms and self.newest_ms > real.until_ms:
            # Time has gone back so far that every new record would pass for a settled one.
            self.newest_ms, self.settled_ms, self.gaps = 0, 0, []
        present = [key for key in keys if real.holds(key.time_ms)]
        new = self._take(key for key in present + future if key.time_ms > self.settled_ms)
        if past_ms:
            if min(past_ms) > (from_ms := max(self.newest_ms, real.from_ms)):
                self.gaps = [*self.gaps, Span(from_ms, min(past_ms))][-_MAX_SPANS:]
            self.newest_ms = max(self.newest_ms, *past_ms)
        self.gaps = [span for span in self.gaps if span.until_ms >= real.from_ms]
        self._settle(real.until_ms, future)
        return new

    def take_from_gap(
        self, keys: Iterable[Key], span: Span, rest_until_ms: int | None
    ) -> list[Key]:
        """The new keys of a page of `span`, which then ends earlier, or with None is filled."""
        new = self._take(key for key in keys if span.holds(key.time_ms))
        if rest_until_ms is None:
            self.gaps.remove(span)
        else:
            span.until_ms = rest_until_ms
        self.taken = set(filter(self._may_come_again, self.taken))
        return new

    def recheck(self, until_ms: int) -> None:
        """Count the recent past as a gap again, to find what was uploaded late."""
        if not self.gaps and 0 < self.settled_ms < until_ms:
            self.gaps.append(Span(self.settled_ms + 1, until_ms))

    def forget_future(self) -> None:
        self.taken = {key for key in self.taken if key.time_ms <= self.newest_ms}

    def _take(self, keys: Iterable[Key]) -> list[Key]:
        # An older cursor knows its readings by their time alone.
        new = [key for key in keys if self.taken.isdisjoint((key, Key(key.time_ms)))]
        self.taken.update(new)
        return new

    def _settle(self, present_ms: int, future_on_site: list[Key]) -> None:
        future = {key for key in self.taken if key.time_ms > present_ms}
        past = sorted(self.taken - future)
        crowded_out_ms = past[-_MAX_RECENT].time_ms - 1 if len(past) > _MAX_RECENT else 0
        self.settled_ms = max(self.settled_ms, self.newest_ms - _LATE_MS, crowded_out_ms)
        self.taken = future if len(future) <= _MAX_FUTURE else set(future_on_site)
        self.taken.update(filter(self._may_come_again, past[-2 * _MAX_RECENT :]))

    def _may_come_again(self, key: Key) -> bool:
        return key.time_ms > self.settled_ms or any(span.holds(key.time_ms) for span in self.gaps)


@dataclass
class Progress:
    skew_s: int = 0
    """The skew that all delivered times are on."""
    polled_ms: int = 0
    readings: Coverage = field(default_factory=Coverage)
    treatments: Coverage = field(default_factory=Coverage)
    wrong_date_s: int = 0
    """By how much the site's own clock was found to be wrong."""


def write_cursor(progress: Progress, fingerprint: str) -> dict[str, Any]:
    return {
        "version": _VERSION,
        "site": fingerprint,
        "skew_s": progress.skew_s,
        "wrong_date_s": progress.wrong_date_s,
        "polled_ms": progress.polled_ms,
        "readings": _write_coverage(progress.readings),
        "treatments": _write_coverage(progress.treatments),
    }


def read_cursor(cursor: Mapping[str, Any] | None, fingerprint: str) -> Progress:
    """A damaged or foreign cursor gives a fresh start."""
    try:
        if cursor is None or (cursor["version"], cursor["site"]) != (_VERSION, fingerprint):
            return Progress()
        return Progress(
            _difference_s(cursor["skew_s"]),
            _whole(cursor["polled_ms"]),
            _read_coverage(cursor["readings"]),
            _read_coverage(cursor["treatments"]),
            _difference_s(cursor.get("wrong_date_s", 0)),
        )
    except (LookupError, TypeError, ValueError):
        return Progress()


def _write_coverage(coverage: Coverage) -> dict[str, Any]:
    keys = sorted(coverage.taken)
    times_ms = [0, *(key.time_ms for key in keys)]
    tags = [key.tag for key in keys]
    # Steps are half as long as times, and this is written to an SD card with every reading.
    return {
        "newest_ms": coverage.newest_ms,
        "settled_ms": coverage.settled_ms,
        "steps_ms": [later - earlier for earlier, later in pairwise(times_ms)],
        "tags": tags if any(tags) else [],
        "owed_ms": [[span.from_ms, span.until_ms] for span in coverage.gaps],
    }


def _read_coverage(stored: Mapping[str, Any]) -> Coverage:
    newest_ms = _whole(stored["newest_ms"])
    times_ms = list(accumulate(map(_whole, stored["steps_ms"])))
    tags = list(map(_whole, stored["tags"])) or [0] * len(times_ms)
    return Coverage(
        newest_ms,
        _whole(stored["settled_ms"], maximum=max(newest_ms - 1, 0)),
        {Key(*pair) for pair in zip(times_ms, tags, strict=True)},
        [Span(_whole(start), _whole(end, minimum=start)) for start, end in stored["owed_ms"]],
    )


def _difference_s(value: object) -> int:
    return _whole(value, minimum=-MAX_TIME_MS // 1000, maximum=MAX_TIME_MS // 1000)


def _whole(value: object, minimum: int = 0, maximum: int = MAX_TIME_MS) -> int:
    if type(value) is not int or not minimum <= value <= maximum:
        raise ValueError("not a whole number in range")
    return value
