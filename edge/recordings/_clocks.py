"""From times as written to UTC: through zones, daylight saving and clocks set by hand."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from edge._terms.times import to_datetime
from edge.core import DAY_S, HOUR_S, SAME_READING_S, STEP_S, Floats

from ._date_order import days_from_1970
from ._findings import Column, Findings, Mask, Stream
from ._recording import RecordingError
from ._times import Order

_MAX_CLOCK_CHANGE_S = HOUR_S + 120
_SAMPLES = 400
# One zone for each common way of changing the clocks.
_CHANGING_ZONES = (
    "Europe/London", "Europe/Paris", "Europe/Athens", "America/New_York", "America/Chicago",
    "America/Denver", "America/Los_Angeles", "America/Anchorage", "America/Halifax",
    "America/St_Johns", "America/Santiago", "Australia/Sydney", "Australia/Adelaide",
    "Pacific/Auckland", "Asia/Jerusalem", "Africa/Cairo", "Atlantic/Azores",
)  # fmt: skip
_MAX_SETTING_S = 26 * HOUR_S  # more is a wrong date being put right
_ZONE_STEP_S = 900
_Ends = tuple[int | None, int | None]
"""The latest row of the first pass and of the second."""
_Way = tuple[float, tuple[int, ...]]
"""Its summed squared steps in mg/dL, and the rows that it gives to the second pass."""

_MAX_WOVEN_ROWS = 300
_TOO_SOON_ROUGHNESS = 1e6
_MAX_JUMP_S = 14 * HOUR_S
_ROWS_IN_MAX_JUMP = _MAX_JUMP_S // 60
_MAX_DISORDER_SHARE = 0.02
_MAX_SHARE_SHOWN_AGAIN = 0.4
_SUNDAY = 3  # 1970 began on a Thursday
_CHANGES_BEFORE_S = 4 * HOUR_S
_MAX_DATES_NAMED = 3


@dataclass(frozen=True)
class Rows:
    wall_s: Floats
    """What the clock showed, counted from 1970. NaN if unreadable."""
    offsets_s: Floats
    """NaN for a time without a zone."""
    values: Floats
    counters_s: Floats | None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: slice | Mask | NDArray[np.intp]) -> "Rows":
        if isinstance(which, np.ndarray) and which.dtype == bool and which.all():
            return self
        counters_s = None if self.counters_s is None else self.counters_s[which]
        return Rows(self.wall_s[which], self.offsets_s[which], self.values[which], counters_s)


def rows_of(stream: Stream, column: Column, order: Order) -> Rows:
    codes, clocks_s, offsets_s, values = column.arrays()
    midnights_s = DAY_S * days_from_1970(codes, order)
    wall_s = midnights_s + clocks_s
    # Spreadsheets write midnight as a bare date. So do daily summaries, but not in sequence.
    bare = np.flatnonzero(np.isnan(clocks_s))
    before_s, after_s = (
        np.take(wall_s, bare + side, mode="clip") - midnights_s[bare] for side in (-1, 1)
    )
    is_at_an_end = (bare == 0) | (bare == len(wall_s) - 1)
    is_near = np.fmin(np.abs(before_s), np.abs(after_s)) <= HOUR_S / 4
    bare = bare[is_near & (is_at_an_end | (before_s * after_s < 0))]
    wall_s[bare] = midnights_s[bare]
    if stream.is_utc:
        offsets_s = np.nan_to_num(offsets_s)
    counters_s = np.frombuffer(column.counters_s) if column.counters_s else None
    return Rows(wall_s, offsets_s, values, counters_s)


def oldest_first(rows: Rows) -> Rows:
    """Turned, not sorted: the file's order is what tells a repeated hour from the first."""
    if np.sign(np.diff(rows.wall_s - np.nan_to_num(rows.offsets_s))).sum() < 0:
        rows = rows[::-1]
    if rows.counters_s is None:
        return rows
    # Clarity sorts by the wall clock. The transmitter's own is in order, until it is replaced.
    is_same_session = np.abs(np.diff(rows.wall_s - rows.counters_s)) <= _MAX_CLOCK_CHANGE_S
    sessions = np.concatenate(([0], np.cumsum(~is_same_session)))
    return rows[np.lexsort((rows.counters_s, sessions))]


def cadence_s(times_s: Floats, quantile: float = 0.5, if_none_s: float = STEP_S) -> float:
    steps_s = np.diff(np.sort(times_s))
    steps_s = steps_s[steps_s > SAME_READING_S]
    return float(np.quantile(steps_s, quantile)) if len(steps_s) else if_none_s


def is_covered(times_s: Floats, sorted_s: Floats, step_s: float) -> Mask:
    """Whether each time falls where `sorted_s` runs without a gap."""
    edges_s = np.concatenate(([-np.inf], sorted_s, [np.inf]))
    after = edges_s.searchsorted(times_s).clip(max=len(edges_s) - 1)  # NaN sorts last
    return np.asarray(edges_s[after] - edges_s[after - 1] <= 1.5 * step_s)


def zone_fitting(times_s: Floats, offsets_s: Floats) -> tzinfo:
    """A fixed offset, or a zone whose clock changes explain more of them."""
    if np.any((offsets_s != 0) & (np.abs(offsets_s) != HOUR_S)):
        # Beside such offsets, zero comes from an uploader that does not know the zone.
        times_s, offsets_s = times_s[offsets_s != 0], offsets_s[offsets_s != 0]
    distinct, counts = np.unique(offsets_s, return_counts=True)
    commonest_s = float(distinct[counts.argmax()])
    zones: list[tzinfo] = [timezone(timedelta(seconds=commonest_s)) if commonest_s else UTC]
    if len(distinct) == 1:
        return zones[0]
    for name in _CHANGING_ZONES:
        with suppress(ZoneInfoNotFoundError):
            zones.append(ZoneInfo(name))
    sample = np.linspace(0, len(times_s) - 1, min(len(times_s), _SAMPLES)).round().astype(int)
    pairs = zip(times_s[sample].tolist(), offsets_s[sample].tolist(), strict=True)
    seen = [(to_datetime(time_s), timedelta(seconds=offset_s)) for time_s, offset_s in pairs]
    return max(zones, key=lambda z: sum(at.astimezone(z).utcoffset() == by for at, by in seen))


@dataclass(frozen=True)
class DeviceClock:
    """A clock that changes only when it is set by hand, and records that."""

    set_from_s: Floats
    set_to_s: Floats
    offsets_s: Floats
    """Ahead of UTC: before the first setting, and after each."""

    @classmethod
    def fitting(cls, from_s: Floats, to_s: Floats, wall_s: Floats, zone: tzinfo) -> Self | None:
        """The one that agrees with the zone at the start and after most settings."""
        by_time = np.argsort(from_s)
        from_s, to_s = from_s[by_time], to_s[by_time]
        steps_s = np.round((to_s - from_s) / _ZONE_STEP_S) * _ZONE_STEP_S
        is_change = (steps_s != 0) & (np.abs(steps_s) <= _MAX_SETTING_S)
        is_change[1:] &= (np.diff(from_s) > SAME_READING_S) | (np.diff(steps_s) != 0)
        if not is_change.any():
            return None
        from_s, to_s = from_s[is_change], to_s[is_change]
        moved_s = np.concatenate(([0], np.cumsum(steps_s[is_change])))
        # A day on, since people also set it the evening before.
        starts_s = np.concatenate(([wall_s.min()], to_s + DAY_S))
        bases_s, which = np.unique(_offsets_s(starts_s, zone)[1] - moved_s, return_inverse=True)
        # A tie, as after a journey one way, goes to the clock that most readings have.
        shares = np.bincount(from_s.searchsorted(wall_s), minlength=len(moved_s)) / len(wall_s)
        return cls(from_s, to_s, bases_s[np.bincount(which, 1 + shares / 2).argmax()] + moved_s)

    def at(self, wall_s: Floats) -> tuple[Floats, Floats]:
        """The offset when the clock first shows each time, and when it last does."""
        left_s = np.maximum.accumulate(self.set_from_s)
        entered_s = np.minimum.accumulate(self.set_to_s[::-1])[::-1]
        first, last = left_s.searchsorted(wall_s), entered_s.searchsorted(wall_s, side="right")
        return self.offsets_s[first], self.offsets_s[last]


def to_utc(rows: Rows, zone: tzinfo | DeviceClock, *, is_glucose: bool) -> Floats:
    times_s = rows.wall_s - rows.offsets_s
    local = np.flatnonzero(np.isnan(rows.offsets_s))
    wall_s = rows.wall_s[local]
    first_s, second_s = _offsets_s(wall_s, zone) if isinstance(zone, tzinfo) else zone.at(wall_s)
    twice = np.flatnonzero(first_s > second_s)
    shown_s = np.sort(wall_s[twice])
    nights = shown_s[1:][np.diff(shown_s) > DAY_S].searchsorted(wall_s[twice], side="right")
    for night in np.unique(nights):
        hour = twice[nights == night]
        steps_back = np.flatnonzero(np.diff(wall_s[hour]) < -SAME_READING_S)
        if len(steps_back) == 1:
            again = hour[steps_back[0] + 1 :]
        elif is_glucose:
            again = _untangle(wall_s, rows.values[local], hour)
        else:
            continue
        first_s[again] = second_s[again]
    times_s[local] = wall_s - first_s
    return times_s


def second_of_each_pair(sorted_s: Floats, step_s: float) -> Mask:
    """In readings sorted by a clock that ran twice, those that come too soon after another."""
    is_second = np.zeros(len(sorted_s), bool)
    for i in np.flatnonzero(np.diff(sorted_s) < 0.75 * step_s):
        is_second[i + 1] = not is_second[i]
    return is_second


def _offsets_s(wall_s: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """The zone's offset when the clock first shows each time, and when it last does."""

    def offset_s(shown_s: float, fold: int = 0) -> float:
        moment = to_datetime(shown_s).replace(tzinfo=zone, fold=fold)
        return (moment.utcoffset() or timedelta()).total_seconds()

    days, which = np.unique(wall_s // DAY_S, return_inverse=True)
    before_s, after_s = (
        np.array([offset_s(DAY_S * (day + margin)) for day in days.tolist()])
        for margin in (-0.2, 1.2)
    )
    first_s, second_s = before_s[which], after_s[which]
    for i in np.flatnonzero(first_s != second_s):
        first_s[i], second_s[i] = offset_s(wall_s[i]), offset_s(wall_s[i], fold=1)
    return first_s, second_s


def _untangle(wall_s: Floats, mgdl: Floats, hour: NDArray[np.intp]) -> NDArray[np.intp]:
    """The rows of the second pass, where sorting has woven the two together."""
    hour = hour[np.argsort(wall_s[hour], kind="stable")]
    step_s = cadence_s(wall_s)
    others_s = np.sort(np.delete(wall_s, hour))
    is_always_doubled = np.sum(np.diff(others_s) < 0.75 * step_s) > len(others_s) / 4
    is_woven = second_of_each_pair(wall_s[hour], step_s).sum() >= 2
    if not is_woven or is_always_doubled or len(hour) > _MAX_WOVEN_ROWS:
        return hour[:0]
    earlier, later = (
        np.flatnonzero(side) for side in (wall_s < wall_s[hour[0]], wall_s > wall_s[hour[-1]])
    )
    before = int(earlier[wall_s[earlier].argmax()]) if len(earlier) else None
    after = int(later[wall_s[later].argmin()]) if len(later) else None

    def roughness(last: int | None, row: int | None) -> float:
        if last is None or row is None:
            return 0
        is_too_soon = wall_s[row] - wall_s[last] < step_s / 2
        return float(mgdl[row] - mgdl[last]) ** 2 + _TOO_SOON_ROUGHNESS * bool(is_too_soon)

    # For each way that the two passes can end so far, the smoothest way to get there.
    ways: dict[_Ends, _Way] = {(before, None): (0, ())}
    for row in hour.tolist():
        longer: dict[_Ends, _Way] = {}
        for (first, second), (total, again) in ways.items():
            for ends, way in (
                ((row, second), (total + roughness(first, row), again)),
                ((first, row), (total + roughness(second, row), (*again, row))),
            ):
                if ends not in longer or way[0] < longer[ends][0]:
                    longer[ends] = way
        ways = longer
    best = min(ways, key=lambda ends: ways[ends][0] + roughness(ends[1], after))
    return np.array(ways[best][1], np.intp)


def shown_again(rows: Rows, times_s: Floats, findings: Findings) -> Mask:
    """The readings to leave out where the clock jumps and the zone does not explain it.

    A stretch that the clock shows twice has no place for its second pass. Weaving the two together
    would make a saw-tooth, and moving later readings would put them at the wrong hours.
    """
    again = np.zeros(len(rows), bool)
    is_local = np.isnan(rows.offsets_s)
    if not is_local.any():
        return again
    _refuse_half_day_clock(rows.wall_s)
    step_s = cadence_s(times_s)
    for stretch in _after_steps_back(times_s, rows.values, step_s):
        again[stretch] = True
    if findings.options.timezone is None:
        for stretch in _in_woven_hours(times_s, rows.values, step_s):
            again[stretch] = True
    again &= is_local
    if again.mean() > _MAX_SHARE_SHOWN_AGAIN and np.ptp(times_s[again]) > _MAX_CLOCK_CHANGE_S:
        return np.zeros(len(rows), bool)  # two traces, not a journey: the trace's check says so
    findings.skip("a time that the clock showed twice", int(again.sum()))
    _note("goes back", rows.wall_s[again], findings)
    if rows.counters_s is not None:
        counted_s = np.diff(rows.counters_s)
        gains_an_hour = np.abs(np.diff(times_s) - counted_s - HOUR_S) < 2 * SAME_READING_S
        _note("skips an hour", rows.wall_s[1:][gains_an_hour & (counted_s > 0)], findings)
    return again


def name_dates(wall_s: Floats) -> str:
    days = np.unique(wall_s // DAY_S).tolist()
    dates = ", ".join(f"{to_datetime(DAY_S * day):%Y-%m-%d}" for day in days[:_MAX_DATES_NAMED])
    return dates + (" and later" if len(days) > _MAX_DATES_NAMED else "")


def _note(jump: str, wall_s: Floats, findings: Findings) -> None:
    if not len(wall_s):
        return
    if zone := findings.options.timezone:
        advice = f"That is no clock change of {zone}: check --timezone, unless it was a journey."
    else:
        advice = "If that is daylight saving, give --timezone to keep every reading in its place."
    findings.note(f"The file's clock {jump} on {name_dates(wall_s)}. {advice}")


def _after_steps_back(times_s: Floats, mgdl: Floats, step_s: float) -> Iterator[NDArray[np.intp]]:
    steps_s = np.diff(times_s)
    backwards = np.flatnonzero(steps_s < -SAME_READING_S)
    if len(backwards) > max(1, _MAX_DISORDER_SHARE * len(times_s)):
        return  # the rows are in no order, so their order says nothing
    for last in backwards.tolist():
        is_whole_hours = steps_s[last] % HOUR_S <= max(3 * step_s, HOUR_S / 3)
        if not is_whole_hours or steps_s[last] < -_MAX_JUMP_S:
            continue
        earlier = slice(max(0, last - _ROWS_IN_MAX_JUMP), last + 1)
        later = np.arange(last + 1, min(len(times_s), last + 1 + _ROWS_IN_MAX_JUMP))
        later = later[np.logical_and.accumulate(times_s[later] <= times_s[last])]
        later = later[is_covered(times_s[later], np.sort(times_s[earlier]), step_s)]
        # Exports that were joined overlap too, but with the same readings.
        known = set(zip(times_s[earlier].tolist(), mgdl[earlier].tolist(), strict=True))
        if not known.issuperset(zip(times_s[later].tolist(), mgdl[later].tolist(), strict=True)):
            yield later


def _in_woven_hours(times_s: Floats, mgdl: Floats, step_s: float) -> Iterator[NDArray[np.intp]]:
    """One hour of a Sunday night with twice the readings, in a file sorted by its clock."""
    steps_s = np.diff(times_s)
    crowded = np.flatnonzero((steps_s >= 0) & (steps_s < 0.75 * step_s))
    crowded = crowded[times_s[crowded] // DAY_S % 7 == _SUNDAY]
    for pairs in np.split(crowded, np.flatnonzero(np.diff(times_s[crowded] // DAY_S)) + 1):
        if len(pairs) < 3 or np.array_equal(mgdl[pairs], mgdl[pairs + 1]):
            continue
        if np.ptp(times_s[pairs]) < HOUR_S and times_s[pairs[0]] % DAY_S < _CHANGES_BEFORE_S:
            hour = np.arange(pairs[0], pairs[-1] + 2)
            yield hour[second_of_each_pair(times_s[hour], step_s)]


def _refuse_half_day_clock(wall_s: Floats) -> None:
    hours = wall_s % DAY_S // HOUR_S
    from_twelve_to_one = (hours[:-1] == 12) & (hours[1:] == 1) & (np.diff(wall_s) < 0)
    if from_twelve_to_one.any() and hours.min() == 1 and hours.max() == 12:
        raise RecordingError("its clock has 12 hours but no AM or PM. Use the original export.")
