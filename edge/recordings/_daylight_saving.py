"""Wall-clock times to UTC, through the hour that a clock shows twice."""

from datetime import timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from edge._terms.times import to_datetime
from edge.core import DAY_S, Floats
from edge.core._history import SAME_READING_S

from ._rows import Mask, Rows, cadence_s

_Ends = tuple[int | None, int | None]
"""The latest row of the first pass and of the second."""
_Way = tuple[float, tuple[int, ...]]
"""Its summed squared steps in mg/dL, and the rows that it gives to the second pass."""

_MOST_ROWS_IN_TWO_HOURS = 130
_TOO_SOON_ROUGHNESS = 1e6


def to_utc(rows: Rows, zone: tzinfo, *, is_glucose: bool) -> Floats:
    times_s = rows.wall_s - rows.offsets_s
    local = np.flatnonzero(np.isnan(rows.offsets_s))
    wall_s = rows.wall_s[local]
    first_s, second_s = _offsets_s(wall_s, zone)
    twice = np.flatnonzero(first_s > second_s)
    nights = wall_s[twice] // DAY_S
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
    if not is_woven or is_always_doubled or len(hour) > _MOST_ROWS_IN_TWO_HOURS:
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
