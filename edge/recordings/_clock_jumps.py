"""Clock changes that the time zone does not explain.

A stretch that the clock shows twice has no place for its second pass. Weaving the two together
would make a saw-tooth, and moving later readings would put them at the wrong hours.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from edge._terms.times import to_datetime
from edge.core import DAY_S, HOUR_S, Floats
from edge.core._history import SAME_READING_S

from ._daylight_saving import second_of_each_pair
from ._findings import Findings
from ._recording import RecordingError
from ._rows import Mask, Rows, cadence_s, is_covered

_LONGEST_JUMP_S = 14 * HOUR_S
_ROWS_IN_LONGEST_JUMP = _LONGEST_JUMP_S // 60
_MOST_DISORDER_SHARE = 0.02
_SUNDAY = 3  # 1970 began on a Thursday
_CHANGES_BEFORE_S = 4 * HOUR_S
_MOST_DATES_NAMED = 3


def shown_again(rows: Rows, times_s: Floats, findings: Findings) -> Mask:
    """The readings to leave out. Notes each jump, with what to do about it."""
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
    findings.skip("a time that the clock showed twice", int(again.sum()))
    _note("goes back", rows.wall_s[again], findings)
    if rows.counters_s is not None:
        counted_s = np.diff(rows.counters_s)
        gains_an_hour = np.abs(np.diff(times_s) - counted_s - HOUR_S) < 2 * SAME_READING_S
        _note("skips an hour", rows.wall_s[1:][gains_an_hour & (counted_s > 0)], findings)
    return again


def _note(jump: str, wall_s: Floats, findings: Findings) -> None:
    days = np.unique(wall_s // DAY_S).tolist()
    if not days:
        return
    dates = ", ".join(f"{to_datetime(DAY_S * day):%Y-%m-%d}" for day in days[:_MOST_DATES_NAMED])
    dates += " and later" if len(days) > _MOST_DATES_NAMED else ""
    if zone := findings.options.timezone:
        advice = f"That is no clock change of {zone}: check --timezone, unless it was a journey."
    else:
        advice = "If that is daylight saving, give --timezone to keep every reading in its place."
    findings.note(f"The file's clock {jump} on {dates}. {advice}")


def _after_steps_back(times_s: Floats, mgdl: Floats, step_s: float) -> Iterator[NDArray[np.intp]]:
    steps_s = np.diff(times_s)
    backwards = np.flatnonzero(steps_s < -SAME_READING_S)
    if len(backwards) > max(1, _MOST_DISORDER_SHARE * len(times_s)):
        return  # the rows are in no order, so their order says nothing
    for last in backwards.tolist():
        is_whole_hours = steps_s[last] % HOUR_S <= max(3 * step_s, HOUR_S / 3)
        if not is_whole_hours or steps_s[last] < -_LONGEST_JUMP_S:
            continue
        earlier = slice(max(0, last - _ROWS_IN_LONGEST_JUMP), last + 1)
        later = np.arange(last + 1, min(len(times_s), last + 1 + _ROWS_IN_LONGEST_JUMP))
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
