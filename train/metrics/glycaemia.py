"""Measures of a person's glucose. Each takes a `Series` of mg/dL, and gives NaN with too little.

Levels, in which every reading counts once; the ambulatory glucose profile, which lays all days
over one; and swings, by CONGA and MAGE.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from edge._terms.times import to_datetime
from edge._terms.units import TARGET_HIGH_MGDL, TARGET_LOW_MGDL, VERY_HIGH_MGDL, VERY_LOW_MGDL
from edge.core import DAY_S, HOUR_S, STEP_S, Floats, Series

__all__ = [
    "AmbulatoryProfile",
    "TimeInRanges",
    "ambulatory_profile",
    "conga_mgdl",
    "cv_percent",
    "gmi_percent",
    "hbgi",
    "lbgi",
    "mage_mgdl",
    "mean_mgdl",
    "time_in_ranges",
]


_RANGES_BEGIN_MGDL = (VERY_LOW_MGDL, TARGET_LOW_MGDL, TARGET_HIGH_MGDL + 1, VERY_HIGH_MGDL + 1)

_QUARTER_S = HOUR_S // 4
_REACH_S = HOUR_S // 2

_MAX_BRIDGE_S = 45 * 60
_MAX_GAP_IN_A_STRETCH_S = 3 * HOUR_S
_CADENCES_S = 60 * np.array([1, 2, 3, 5, 10, 15])
_SHORT_AVERAGE_STEPS, _LONG_AVERAGE_STEPS = 5, 32
_MIN_STEPS = 7


class TimeInRanges(NamedTuple):
    """Percent of readings: under 54, 54 to 69, 70 to 180, 181 to 250, and over 250 mg/dL."""

    very_low: float
    low: float
    in_range: float
    high: float
    very_high: float


def time_in_ranges(glucose: Series) -> TimeInRanges:
    # Whole mg/dL, or 10.0 mmol/L (180.2) would fall outside the range of 3.9 to 10.0.
    ranges = np.digitize(np.rint(glucose.values), _RANGES_BEGIN_MGDL)
    return TimeInRanges(*(_mean(100.0 * (ranges == index)) for index in range(5)))


def mean_mgdl(glucose: Series) -> float:
    return _mean(glucose.values)


def gmi_percent(glucose: Series) -> float:
    """The glucose management indicator: the HbA1c that usually goes with this mean."""
    return 3.31 + 0.02392 * mean_mgdl(glucose)


def cv_percent(glucose: Series) -> float:
    """The coefficient of variation."""
    return 100 * _sample_sd(glucose.values) / mean_mgdl(glucose)


def lbgi(glucose: Series) -> float:
    """Kovatchev's low blood glucose index."""
    return 10 * _mean(np.minimum(_symmetrized(glucose.values), 0) ** 2)


def hbgi(glucose: Series) -> float:
    """Kovatchev's high blood glucose index."""
    return 10 * _mean(np.maximum(_symmetrized(glucose.values), 0) ** 2)


def _sample_sd(values: Floats) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else math.nan


def _symmetrized(mgdl: Floats) -> Floats:
    """A scale that is 0 at 112.5 mg/dL, and on which 20 and 600 lie equally far from that."""
    scaled: Floats = 1.509 * (np.log(mgdl) ** 1.084 - 5.381)
    return scaled


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else math.nan


@dataclass(frozen=True)
class AmbulatoryProfile:
    """`mgdl` has a row for each percentile and a column for each of `hours`, from 0 to 24."""

    hours: Floats
    percentiles: tuple[float, ...]
    mgdl: Floats


def ambulatory_profile(
    glucose: Series, timezone: tzinfo = UTC, percentiles: Sequence[float] = (5, 25, 50, 75, 95)
) -> AmbulatoryProfile:
    """Each quarter hour, over the readings within half an hour of it on the local clock."""
    clock_s = _clock_s(glucose.times_s, timezone)
    centres_s = np.arange(0, DAY_S + 1, _QUARTER_S)
    mgdl = np.full((len(percentiles), len(centres_s)), np.nan)
    for column, centre_s in enumerate(centres_s):
        near = (clock_s - centre_s + _REACH_S) % DAY_S < 2 * _REACH_S
        if near.any():
            mgdl[:, column] = np.percentile(glucose.values[near], percentiles)
    return AmbulatoryProfile(centres_s / HOUR_S, tuple(percentiles), mgdl)


def _clock_s(times_s: Floats, timezone: tzinfo) -> Floats:
    # Clocks change on a quarter hour, so one look-up serves all the readings in it.
    quarters, which = np.unique(times_s // _QUARTER_S, return_inverse=True)
    moments = (to_datetime(start_s) for start_s in (quarters * _QUARTER_S).tolist())
    offsets = (moment.astimezone(timezone).utcoffset() or timedelta() for moment in moments)
    clock_s: Floats = times_s + np.array([offset.total_seconds() for offset in offsets])[which]
    return clock_s % DAY_S


def conga_mgdl(glucose: Series, hours: float = 1) -> float:
    """The standard deviation of the change over `hours`."""
    if not hours > 0:
        raise ValueError(f"CONGA needs a positive number of hours, not {hours}")
    if len(glucose) < 2:
        return math.nan
    usual_step_s = np.median(np.diff(glucose.times_s))
    times_s = _grid_s(glucose, _CADENCES_S[np.abs(_CADENCES_S - usual_step_s).argmin()])
    changes = _bridged(glucose, times_s) - _bridged(glucose, times_s - hours * HOUR_S)
    return _sample_sd(changes[np.isfinite(changes)])


def mage_mgdl(glucose: Series) -> float:
    """The mean size of the rises and falls that exceed one standard deviation.

    Turning points are found by moving averages, after Fernandes et al. 2022. Each stretch without
    a long gap is measured against its own deviation, and counts by its length.
    """
    breaks = np.flatnonzero(np.diff(glucose.times_s) > _MAX_GAP_IN_A_STRETCH_S) + 1
    means_mgdl, lengths = [], []
    for start, end in zip([0, *breaks], [*breaks, len(glucose)], strict=True):
        stretch = glucose[start:end]
        if len(stretch) < 2:
            continue
        mgdl = _bridged(stretch, _grid_s(stretch, STEP_S))
        mgdl = mgdl[np.isfinite(mgdl)]
        if len(mgdl) < _MIN_STEPS:
            continue
        swings = _swings_mgdl(_turning_points_mgdl(mgdl), _sample_sd(mgdl))
        for one_way in (swings[swings > 0], -swings[swings < 0]):
            if len(one_way):
                means_mgdl.append(one_way.mean())
                lengths.append(len(mgdl))
    return float(np.average(means_mgdl, weights=lengths)) if lengths else math.nan


def _grid_s(glucose: Series, step_s: float) -> Floats:
    first_s, last_s = glucose.times_s[[0, -1]]
    return step_s * np.arange(math.ceil(first_s / step_s), last_s // step_s + 1, dtype=float)


def _bridged(glucose: Series, times_s: Floats) -> Floats:
    """Straight lines between readings; NaN inside a long gap and outside the trace."""
    edges_s = np.r_[-np.inf, glucose.times_s, np.inf]
    before_s = edges_s[edges_s.searchsorted(times_s, "right") - 1]
    close = edges_s[edges_s.searchsorted(times_s)] - before_s <= _MAX_BRIDGE_S
    return np.where(close, np.interp(times_s, glucose.times_s, glucose.values), np.nan)


def _turning_points_mgdl(mgdl: Floats) -> list[float]:
    """A peak while the short average is above the long one, a trough while it is below."""
    short, long = (_trailing_mean(mgdl, n) for n in (_SHORT_AVERAGE_STEPS, _LONG_AVERAGE_STEPS))
    above = short > long + 1e-6  # on a flat trace they differ by rounding alone
    points, start = [], 0
    for end in [*np.flatnonzero(np.diff(above)).tolist(), len(mgdl) - 1]:
        # The averages lag, so the search goes back to the turning point before.
        part = mgdl[start : end + 2]
        start += int(part.argmax() if above[end] else part.argmin())
        points.append(float(mgdl[start]))
    return points


def _trailing_mean(mgdl: Floats, steps: int) -> Floats:
    """The first full window stands for the steps before it."""
    steps = min(steps, len(mgdl))
    return np.pad(np.convolve(mgdl, np.ones(steps) / steps, "valid"), (steps - 1, 0), "edge")


def _swings_mgdl(points_mgdl: list[float], min_mgdl: float) -> Floats:
    """Signed rises and falls. A smaller move the other way does not end one."""
    swings: list[float] = []
    lowest = highest = points_mgdl[0]
    for point in points_mgdl[1:]:
        rising, falling = (swings[-1] > 0, swings[-1] < 0) if swings else (False, False)
        if rising and point > highest:
            swings[-1] += point - highest
        elif falling and point < lowest:
            swings[-1] += point - lowest
        elif not rising and point - lowest > min_mgdl:
            swings.append(point - lowest)
            highest = point
        elif not falling and highest - point > min_mgdl:
            swings.append(point - highest)
            lowest = point
        lowest, highest = min(lowest, point), max(highest, point)
    return np.array(swings)
