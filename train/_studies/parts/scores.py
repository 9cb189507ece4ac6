"""Scores of a study's forecasts."""

import warnings
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from edge._terms.units import TARGET_HIGH_MGDL, TARGET_LOW_MGDL
from edge.core import STEP_MIN, Floats

from ...metrics.grids import clarke_zones
from .contest import Forecasts

Score = Callable[[Floats, Floats], float]
Rows = Mapping[str, NDArray[np.bool_]]
"""Which of each person's forecasts to score."""

_MIN_PAIRS = 10
_ABOVE_TARGET_MGDL = TARGET_HIGH_MGDL + 0.05

RANGES_MGDL = {
    "low": (0, TARGET_LOW_MGDL),
    "in range": (TARGET_LOW_MGDL, _ABOVE_TARGET_MGDL),
    "high": (_ABOVE_TARGET_MGDL, np.inf),
}
"""Bounds for `within`."""


def rmse(truth: Floats, guess: Floats) -> float:
    return float(np.sqrt(np.mean((guess - truth) ** 2)))


def mae(truth: Floats, guess: Floats) -> float:
    return float(np.mean(np.abs(guess - truth)))


def mape(truth: Floats, guess: Floats) -> float:
    return float(100 * np.mean(np.abs(guess - truth) / truth))


def clarke_cde(truth: Floats, guess: Floats) -> float:
    return float(100 * np.mean(clarke_zones(truth, guess) >= 2))


def within(score: Score, min_mgdl: float, under_mgdl: float) -> Score:
    """The score of the pairs whose truth lies in a range."""

    def limited(truth: Floats, guess: Floats) -> float:
        inside = (truth >= min_mgdl) & (truth < under_mgdl)
        return score(truth[inside], guess[inside]) if inside.sum() >= _MIN_PAIRS else np.nan

    return limited


def pairs(
    made: Forecasts, key: str, minutes: int | range, rows: NDArray[np.bool_] | None = None
) -> tuple[Floats, Floats]:
    """Real readings and their forecasts, at one horizon or at several together."""
    steps = np.atleast_1d(minutes) // STEP_MIN
    chosen = slice(None) if rows is None else rows
    truth, guess = made.mgdl[key][chosen][:, steps], made.curves[key][chosen][:, steps - 1]
    return truth[np.isfinite(truth)], guess[np.isfinite(truth)]


def pooled(made: Forecasts, minutes: int | range) -> tuple[Floats, Floats]:
    truth, guess = zip(*(pairs(made, key, minutes) for key in made.mgdl), strict=True)
    return np.concatenate(truth), np.concatenate(guess)


def by_person(
    made: Forecasts,
    score: Score,
    minutes: int | range,
    rows: Rows | None = None,
) -> Floats:
    """In the order of the people's keys; NaN for someone with too few pairs."""
    each = (pairs(made, key, minutes, rows[key] if rows else None) for key in sorted(made.mgdl))
    return np.array([score(*pair) if len(pair[0]) >= _MIN_PAIRS else np.nan for pair in each])


def mean(made: Forecasts, score: Score, minutes: int | range) -> float:
    return average(by_person(made, score, minutes))


def average(values: Floats) -> float:
    return float(np.nanmean(values)) if np.isfinite(values).any() else np.nan


def p_value(test: str, *samples: Floats) -> float:
    """By a test of scipy.stats; NaN where it cannot be made."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return float(getattr(stats, test)(*samples, nan_policy="omit").pvalue)
        except ValueError:
            return np.nan
