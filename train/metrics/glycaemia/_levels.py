"""Measures that ignore the order of readings. Every reading counts once."""

import math
from typing import NamedTuple

import numpy as np

from edge._terms.units import TARGET_HIGH_MGDL, TARGET_LOW_MGDL, VERY_HIGH_MGDL, VERY_LOW_MGDL
from edge.core import Floats, Series

_RANGES_BEGIN_MGDL = (VERY_LOW_MGDL, TARGET_LOW_MGDL, TARGET_HIGH_MGDL + 1, VERY_HIGH_MGDL + 1)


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
    return 100 * sample_sd(glucose.values) / mean_mgdl(glucose)


def lbgi(glucose: Series) -> float:
    """Kovatchev's low blood glucose index."""
    return 10 * _mean(np.minimum(_symmetrized(glucose.values), 0) ** 2)


def hbgi(glucose: Series) -> float:
    """Kovatchev's high blood glucose index."""
    return 10 * _mean(np.maximum(_symmetrized(glucose.values), 0) ** 2)


def sample_sd(values: Floats) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else math.nan


def _symmetrized(mgdl: Floats) -> Floats:
    """A scale that is 0 at 112.5 mg/dL, and on which 20 and 600 lie equally far from that."""
    scaled: Floats = 1.509 * (np.log(mgdl) ** 1.084 - 5.381)
    return scaled


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else math.nan
