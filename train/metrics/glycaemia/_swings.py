"""Measures of how glucose moves: CONGA and MAGE."""

import math

import numpy as np

from edge.core import HOUR_S, STEP_S, Floats, Series

from ._levels import sample_sd

_LONGEST_BRIDGE_S = 45 * 60
_LONGEST_GAP_IN_A_STRETCH_S = 3 * HOUR_S
_CADENCES_S = 60 * np.array([1, 2, 3, 5, 10, 15])
_SHORT_AVERAGE_STEPS, _LONG_AVERAGE_STEPS = 5, 32
_FEWEST_STEPS = 7


def conga_mgdl(glucose: Series, hours: float = 1) -> float:
    """The standard deviation of the change over `hours`."""
    if not hours > 0:
        raise ValueError(f"CONGA needs a positive number of hours, not {hours}")
    if len(glucose) < 2:
        return math.nan
    usual_step_s = np.median(np.diff(glucose.times_s))
    times_s = _grid_s(glucose, _CADENCES_S[np.abs(_CADENCES_S - usual_step_s).argmin()])
    changes = _bridged(glucose, times_s) - _bridged(glucose, times_s - hours * HOUR_S)
    return sample_sd(changes[np.isfinite(changes)])


def mage_mgdl(glucose: Series) -> float:
    """The mean size of the rises and falls that exceed one standard deviation.

    Turning points are found by moving averages, after Fernandes et al. 2022. Each stretch without
    a long gap is measured against its own deviation, and counts by its length.
    """
    breaks = np.flatnonzero(np.diff(glucose.times_s) > _LONGEST_GAP_IN_A_STRETCH_S) + 1
    means_mgdl, lengths = [], []
    for start, end in zip([0, *breaks], [*breaks, len(glucose)], strict=True):
        stretch = glucose[start:end]
        if len(stretch) < 2:
            continue
        mgdl = _bridged(stretch, _grid_s(stretch, STEP_S))
        mgdl = mgdl[np.isfinite(mgdl)]
        if len(mgdl) < _FEWEST_STEPS:
            continue
        swings = _swings_mgdl(_turning_points_mgdl(mgdl), sample_sd(mgdl))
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
    close = edges_s[edges_s.searchsorted(times_s)] - before_s <= _LONGEST_BRIDGE_S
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


def _swings_mgdl(points_mgdl: list[float], least_mgdl: float) -> Floats:
    """Signed rises and falls. A smaller move the other way does not end one."""
    swings: list[float] = []
    lowest = highest = points_mgdl[0]
    for point in points_mgdl[1:]:
        rising, falling = (swings[-1] > 0, swings[-1] < 0) if swings else (False, False)
        if rising and point > highest:
            swings[-1] += point - highest
        elif falling and point < lowest:
            swings[-1] += point - lowest
        elif not rising and point - lowest > least_mgdl:
            swings.append(point - lowest)
            highest = point
        elif not falling and highest - point > least_mgdl:
            swings.append(point - highest)
            lowest = point
        lowest, highest = min(lowest, point), max(highest, point)
    return np.array(swings)
