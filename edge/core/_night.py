"""The chance of a low in the night ahead: a logistic model on glucose alone, the same for every
bundle. Each of the person's evenings is described as tonight is, which gives their usual night.
"""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge._terms.night import EVENING_HOURS, EVENING_START_HOUR, MIN_SEEN_SHARE, NIGHT_STEPS
from edge._terms.times import DAY_STEPS, HOUR_S, HOUR_STEPS, STEP_S, to_datetime

from ._series import Floats, Series, clip, whole_mgdl
from ._settings import Settings

# Printed by `python -m train._evaluation.night DATA`. Refit after any change to a feature.
COEFFICIENTS = {
    "intercept": -2.2377,
    "limit": -0.4227,
    "margin": -1.1042,
    "fall_15_min": 3.2331,
    "peak_1_h": 0.8191,
    "peak_3_h": 0.8978,
    "near_limit_24_h": 1.9885,
    "near_limit_recent_days": 0.2514,
    "low_nights": 0.7738,
    "lateness": -0.5170,
    "margin_by_lateness": -0.5188,
}
NIGHT_FEATURES = tuple(name for name in COEFFICIENTS if name != "intercept")

_HISTORY_DAYS = 28
_MIN_USUAL_NIGHTS = 5
_MAX_BRIDGED_GAP_S = 36 * 60
_AVERAGED_OVER_S = 200  # only a one-minute sensor has several readings in this time
_NIGHTS_HALF_LIFE_DAYS = 20
_DAYS_HALF_LIFE_DAYS = 4
_POPULATION_NIGHTS = 3  # what the population counts for, beside the person's own nights
_POPULATION_DAYS = 1
_HOURS = np.arange(EVENING_HOURS + 1.0)
_LAST_3_HOURS = np.arange(1 - 3 * HOUR_STEPS, 1)

Features = dict[str, Floats | float]


class NightRisk(NamedTuple):
    tonight: float
    usual: float | None
    """None until enough nights are known."""
    features: Features
    """What tonight's risk comes from, for fitting."""


class _Grid(NamedTuple):
    """Glucose every five minutes, as log(glucose / low limit)."""

    level: Floats
    seen: NDArray[np.bool_]
    near_limit: Floats
    """From 0 to 1; the population's mean where nothing was seen."""


@dataclass(frozen=True)
class _Evening:
    """What holds for a whole evening. The arrays have a value for each of `_HOURS`."""

    start_s: float
    low_nights: Floats
    days_near_limit: float
    usual_risks: Floats


class NightOutlook:
    """One person's risk. All that it keeps is a summary of the weeks before this evening."""

    def __init__(self, settings: Settings) -> None:
        self._timezone = settings.timezone
        self._limit_mgdl = settings.low_mgdl
        # Roughly the population's share of nights with a low at this limit, and of time near it.
        self._typical_nights = float(_under_limit(np.log(100 / settings.low_mgdl), 0.2))
        self._typical_time = self._typical_nights / 4
        self._evening: _Evening | None = None

    def risk(self, glucose: Series, time_s: float) -> NightRisk | None:
        """At the time of a reading; None outside the evening."""
        now = to_datetime(time_s).astimezone(self._timezone)
        hour = (now.hour - EVENING_START_HOUR) % 24 + now.minute / 60
        if hour >= EVENING_HOURS:
            return None
        day = now - timedelta(days=int(now.hour < EVENING_START_HOUR))
        start = day.replace(hour=EVENING_START_HOUR, minute=0, second=0, microsecond=0, fold=0)
        evening = self._evening
        if evening is None or evening.start_s != start.timestamp():
            evening = self._evening = self._summarize(glucose, start)
        last_day = self._grid(glucose, time_s, DAY_STEPS)
        low_nights = np.interp(hour, _HOURS, evening.low_nights)
        newest = np.array(DAY_STEPS - 1)
        features = self._describe(last_day, newest, hour, low_nights, evening.days_near_limit)
        usual = float(np.interp(hour, _HOURS, evening.usual_risks))
        return NightRisk(float(_risk(features)), None if math.isnan(usual) else usual, features)

    def past_changed(self, time_s: float) -> None:
        """Say that something was added at this time, which may be before this evening."""
        if self._evening and time_s <= self._evening.start_s:
            self._evening = None

    def _describe(
        self,
        grid: _Grid,
        origins: NDArray[np.intp],
        hour: Floats | float,
        low_nights: Floats | float,
        days_near_limit: float,
    ) -> Features:
        """The features at one place in a grid, or at many. Each has a day of the grid before it."""
        now, hours = grid.level[origins], origins[..., None] + _LAST_3_HOURS
        # During a low it is as at the limit, so the figure cannot fall because a low has begun.
        margin = np.log(np.maximum(now, 0) + 0.1)
        recent = np.where(grid.seen[hours], grid.level[hours], now[..., None])
        running = np.concatenate(([0], grid.near_limit.cumsum()))
        near_limit = (running[origins + 1] - running[origins + 1 - DAY_STEPS]) / DAY_STEPS
        lateness = hour / EVENING_HOURS - 0.5
        return {
            "intercept": 1.0,
            "limit": math.log(self._limit_mgdl / 70),
            "margin": margin,
            "fall_15_min": clip(recent[..., -4] - now, 0, 0.3),
            "peak_1_h": np.maximum(recent[..., -HOUR_STEPS:].max(-1), 0),
            "peak_3_h": np.maximum(recent.max(-1), 0),
            "near_limit_24_h": np.sqrt(near_limit),
            "near_limit_recent_days": days_near_limit,
            "low_nights": low_nights,
            "lateness": lateness,
            "margin_by_lateness": margin * lateness,
        }

    def _summarize(self, glucose: Series, start: datetime) -> _Evening:
        start_s, steps = start.timestamp(), _HISTORY_DAYS * DAY_STEPS
        level, seen, near_limit = grid = self._grid(glucose, start_s, steps)

        weights = seen * 0.5 ** (np.arange(steps)[::-1] / DAY_STEPS / _DAYS_HALF_LIFE_DAYS)
        days_near_limit = float(
            _log_odds(near_limit, weights / DAY_STEPS, self._typical_time, _POPULATION_DAYS)
        )

        # Each earlier evening, by the wall clock, at each hour. The oldest needs its day before.
        ages_days = np.arange(1, _HISTORY_DAYS - 1)
        starts_s = np.array([(start - timedelta(age)).timestamp() for age in ages_days.tolist()])
        offsets_s = starts_s - start_s + HOUR_S * _HOURS[:, None]
        origins = steps - 1 + np.rint(offsets_s / STEP_S).astype(np.intp)

        nights = origins[..., None] + np.arange(1, NIGHT_STEPS + 1)
        known = seen[nights].mean(-1) >= MIN_SEEN_SHARE
        held = np.where(seen, level, np.inf)[nights]
        # The lowest level that lasted three steps, as a low must.
        nadirs = np.maximum.reduce((held[..., 2:], held[..., 1:-1], held[..., :-2])).min(-1)
        weights = known * 0.5 ** (ages_days / _NIGHTS_HALF_LIFE_DAYS)
        low_nights = _log_odds(
            _under_limit(nadirs, 0.1), weights, self._typical_nights, _POPULATION_NIGHTS
        )

        # With tonight's habits, or a person would seem to grow worse while they become known.
        evenings = self._describe(
            grid, origins, _HOURS[:, None], low_nights[:, None], days_near_limit
        )
        usual_risks = [
            _median(risks[usable]) if usable.sum() >= _MIN_USUAL_NIGHTS else math.nan
            for risks, usable in zip(_risk(evenings), known & seen[origins], strict=True)
        ]
        return _Evening(start_s, low_nights, days_near_limit, np.array(usual_risks))

    def _grid(self, glucose: Series, end_s: float, steps: int) -> _Grid:
        """From the readings of this span alone, so that older and later ones change nothing."""
        grid_s = end_s + np.arange(1.0 - steps, 1) * STEP_S
        readings = glucose.between(end_s - steps * STEP_S, end_s + 0.001)
        if not len(readings):
            return _Grid(np.zeros(steps), np.zeros(steps, bool), np.full(steps, self._typical_time))
        times_s, mgdl = readings.times_s, whole_mgdl(readings.values)
        # Each reading becomes the mean of itself and those just before it.
        firsts = times_s.searchsorted(times_s - _AVERAGED_OVER_S)
        running = mgdl.cumsum(dtype=np.float64)
        mgdl = (running - (running - mgdl)[firsts]) / (np.arange(1, len(mgdl) + 1) - firsts)
        level = np.log(np.interp(grid_s, times_s, mgdl) / self._limit_mgdl)
        bounds_s = np.concatenate(([-np.inf], times_s, [np.inf]))
        after = bounds_s.searchsorted(grid_s)
        bridged = bounds_s[after] - bounds_s[after - 1] <= _MAX_BRIDGED_GAP_S
        seen = bridged | (bounds_s[after] == grid_s)
        return _Grid(level, seen, np.where(seen, _under_limit(level, 0.08), self._typical_time))


def _risk(features: Features) -> Floats:
    logit = sum(weight * features[name] for name, weight in COEFFICIENTS.items())
    risk: Floats = 1 / (1 + np.exp(-logit))
    return risk


def _median(values: Floats) -> float:
    """numpy's own imports its masked arrays, which the daemon has no memory to spare for."""
    ordered, middle = np.sort(values), len(values) // 2
    return float(ordered[middle] + ordered[-1 - middle]) / 2


def _under_limit(level: Floats, blur: float) -> Floats:
    """1 far under the limit, 0 far above it. A near miss tells more than a plain count keeps."""
    share: Floats = 0.5 - 0.5 * np.tanh(level / (2 * blur))
    return share


def _log_odds(shares: Floats, weights: Floats, typical: float, typical_weight: float) -> Floats:
    """Of the weighted mean along the last axis, drawn toward what is typical."""
    total = (shares * weights).sum(-1) + typical * typical_weight
    mean = total / (weights.sum(-1) + typical_weight)
    log_odds: Floats = np.log(mean / (1 - mean))
    return log_odds
