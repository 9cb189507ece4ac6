"""A summary of one person's last weeks, worked out once a day from earlier days only."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from edge._terms.times import DAY_S, DAY_STEPS, HOUR_S, HOUR_STEPS, STEP_S

from .._series import Floats, Past, Series, whole_mgdl

HABIT_DAYS = 28
OWN_AGES_STEPS = np.array([48, 36, 24, 18, 12, 9, 6, 4, 3, 2, 1])
"""How long ago the readings were that a person's own linear model sees."""

_AHEAD_S = 60.0 * np.array([15, 30, 60])
_OFFSETS_S = np.r_[-STEP_S * OWN_AGES_STEPS, 0, _AHEAD_S]
_HALF_HOUR_STEPS = HOUR_STEPS // 2
_AROUND_THE_CLOCK = (np.arange(2 * DAY_STEPS - 1) - DAY_STEPS // 2) % DAY_STEPS
"""The day's slots with half a day added at each end, so that smoothing wraps round midnight."""
_TYPICAL_MGDL = 150.0
_TYPICAL_DAILY_BOLUS_U = 25.0
_TYPICAL_DAILY_CARBS_G = 150.0
_MAX_BRIDGE_S = 20 * 60
_HALF_LIFE_DAYS = 21
_MIN_READINGS = 24
_OWN_RIDGE = 3000.0
_SMOOTHING_SLOTS = 5.0
_PRIOR_READINGS_A_SLOT = 4.0


class Traits(NamedTuple):
    """The feature `traits`, in the order in which bundles take it. Recent days count most."""

    log_days_known: float = 0.0
    log_mean: float = 0.0
    log_standard_deviation: float = 0.0
    root_share_under_70: float = 0.0
    root_share_under_90: float = 0.0
    root_share_over_250: float = 0.0
    log_mean_squared_step: float = 0.0
    """A step is the change in five minutes."""
    step_autocorrelation: float = 0.0
    log_mean_squared_error_60_min: float = 0.0
    """Of the person's own linear model."""


class Rhythm(NamedTuple):
    """The feature `rhythm`, in the order in which bundles take it. Each has a value for each slot.

    Each is what is usual at that time of day, less its mean over the day. A residual is how far
    glucose ended above the forecast of the person's own linear model: mostly their meals.
    """

    level: Floats
    level_change_in_60_min: Floats
    residual_15_min: Floats
    residual_30_min: Floats
    residual_60_min: Floats
    # What usually has just happened tells a late meal from one that is over.
    residual_30_min_half_an_hour_earlier: Floats
    residual_30_min_an_hour_earlier: Floats
    residual_30_min_half_an_hour_later: Floats
    residual_60_min_on_like_days: Floats
    """On weekdays, or at weekends, as today is."""
    residual_60_min_on_recent_days: Floats
    residual_60_min_widely_smoothed: Floats
    absolute_residual_60_min: Floats
    share_under_80_half_an_hour_later: Floats


@dataclass(frozen=True)
class Habits:
    """The defaults stand for a person who has no history yet."""

    mean_mgdl: float = _TYPICAL_MGDL
    traits: Traits = field(default_factory=Traits)
    rhythm: Floats = field(default_factory=lambda: np.zeros((DAY_STEPS, len(Rhythm._fields))))
    """A row for each slot of the day, and a column for each field of `Rhythm`."""
    own_weights: Floats = field(
        default_factory=lambda: np.zeros((len(OWN_AGES_STEPS) + 1, len(_AHEAD_S)))
    )
    """The person's own linear model of the change at +15, +30 and +60 minutes. Its inputs are each
    earlier reading less the newest, and then the newest less `mean_mgdl`."""
    daily_bolus_u: float = _TYPICAL_DAILY_BOLUS_U
    daily_carbs_g: float = _TYPICAL_DAILY_CARBS_G


def slot_of(times_s: Floats | float) -> np.typing.NDArray[np.intp]:
    """The five-minute slot of the UTC day. Habits are relative, so they need no time zone."""
    return np.asarray(times_s % DAY_S / STEP_S, np.intp)


def summarize(weeks: Past, day_start_s: float) -> Habits:
    """Habits from `weeks`, which ends before `day_start_s`."""
    times_s = weeks.glucose_mgdl.times_s
    mgdl = whole_mgdl(weeks.glucose_mgdl.values)
    origins = _origins(times_s)
    if len(origins) < _MIN_READINGS:
        return Habits()
    origins_s, newest = times_s[origins], mgdl[origins]
    weights = 0.5 ** ((day_start_s - origins_s) / (_HALF_LIFE_DAYS * DAY_S))
    mean_mgdl = float(np.average(newest, weights=weights))
    # A row for each offset, less the newest reading. Filled in place: a copy would be a megabyte.
    table = np.empty((len(_OFFSETS_S), len(origins)))
    for row, offset_s in enumerate(_OFFSETS_S):
        table[row] = np.interp(origins_s + offset_s, times_s, mgdl) - newest
    inputs, changes = table[: -len(_AHEAD_S)], table[-len(_AHEAD_S) :]
    inputs[-1] = newest - mean_mgdl
    own_weights = _ridge_regression(inputs, changes, weights)
    residuals = changes - own_weights.T @ inputs
    *_, ten_minutes_ago, five_minutes_ago, _ = inputs
    steps = -five_minutes_ago, five_minutes_ago - ten_minutes_ago
    days = _periods_touched(origins_s, HOUR_S) / 24
    return Habits(
        mean_mgdl,
        _traits(newest, steps, residuals[-1], weights, days),
        np.stack(_rhythm(origins_s, newest, residuals, weights, day_start_s), axis=1),
        own_weights,
        _daily(weeks.bolus_u, _TYPICAL_DAILY_BOLUS_U),
        _daily(weeks.carbs_g, _TYPICAL_DAILY_CARBS_G),
    )


def _ridge_regression(inputs: Floats, targets: Floats, weights: Floats) -> Floats:
    """Each has a column for each example. A row at a time, so that the inputs are not copied."""
    gram = np.array([inputs @ (row * weights) for row in inputs])
    moments = np.array([targets @ (row * weights) for row in inputs])
    return np.linalg.solve(gram + _OWN_RIDGE * np.eye(len(inputs)), moments)


def _origins(times_s: Floats) -> np.typing.NDArray[np.intp]:
    """One reading a slot, where the half hour before and the hour after have no long gap."""
    if len(times_s) < _MIN_READINGS:
        return np.empty(0, np.intp)
    cuts = np.flatnonzero(np.diff(times_s) > _MAX_BRIDGE_S)
    stretch = np.searchsorted(cuts, np.arange(len(times_s)))
    since_s = times_s - times_s[np.r_[0, cuts + 1]][stretch]
    until_s = times_s[np.r_[cuts, -1]][stretch] - times_s
    first_in_slot = np.diff(np.floor(times_s / STEP_S), prepend=-np.inf) > 0
    return np.flatnonzero(first_in_slot & (since_s >= 1800) & (until_s >= _AHEAD_S[-1]))


def _traits(
    mgdl: Floats, steps: tuple[Floats, Floats], residual_60: Floats, weights: Floats, days: float
) -> Traits:
    """Each logarithm is of a ratio to a typical person's value, kept away from zero."""

    def mean(values: Floats | np.typing.NDArray[np.bool_]) -> float:
        return float(np.average(values, weights=weights))

    step, step_before = steps
    mean_mgdl, mean_squared_step = mean(mgdl), mean(step**2) + 0.1
    return Traits(
        log_days_known=np.log1p(days),
        log_mean=np.log(mean_mgdl / _TYPICAL_MGDL),
        log_standard_deviation=np.log((np.sqrt(mean((mgdl - mean_mgdl) ** 2)) + 5) / 55),
        root_share_under_70=np.sqrt(mean(mgdl < 70)),
        root_share_under_90=np.sqrt(mean(mgdl < 90)),
        root_share_over_250=np.sqrt(mean(mgdl > 250)),
        log_mean_squared_step=np.log(mean_squared_step / 40),
        step_autocorrelation=mean(step * step_before) / mean_squared_step,
        log_mean_squared_error_60_min=np.log((mean(residual_60**2) + 1) / 1000),
    )


def _rhythm(
    origins_s: Floats, mgdl: Floats, residuals: Floats, weights: Floats, day_start_s: float
) -> Rhythm:
    slots = slot_of(origins_s)

    def usual(values: Floats, weights: Floats, width_slots: float = _SMOOTHING_SLOTS) -> Floats:
        """By slot, smoothed over the time of day, and drawn toward 0 where few days show it."""
        kernel = np.exp(-0.5 * ((np.arange(DAY_STEPS) - DAY_STEPS // 2) / width_slots) ** 2)
        centred = values - weights @ values / max(weights.sum(), 1e-9)
        sums = (np.bincount(slots, w, DAY_STEPS) for w in (weights * centred, weights))
        total, count = (np.correlate(s[_AROUND_THE_CLOCK], kernel) / kernel.sum() for s in sums)
        smoothed: Floats = total / (count + _PRIOR_READINGS_A_SLOT)
        return smoothed

    def weekend(times_s: Floats | float) -> Floats:
        return np.asarray((times_s // DAY_S + 3) % 7 >= 5)  # 1970 began on a Thursday

    def later(by_slot: Floats, steps: int) -> Floats:
        return np.roll(by_slot, -steps)

    residual_15, residual_30, residual_60 = residuals
    like_days = weights * (weekend(origins_s) == weekend(day_start_s))
    recent_days = weights**6  # a sixth of the half-life
    level, usual_30 = usual(mgdl, weights), usual(residual_30, weights, width_slots=3)
    under_80 = usual((mgdl < 80).astype(float), weights, width_slots=10)
    return Rhythm(
        level=level,
        level_change_in_60_min=later(level, HOUR_STEPS) - level,
        residual_15_min=usual(residual_15, weights, width_slots=3),
        residual_30_min=usual_30,
        residual_60_min=usual(residual_60, weights),
        residual_30_min_half_an_hour_earlier=later(usual_30, -_HALF_HOUR_STEPS),
        residual_30_min_an_hour_earlier=later(usual_30, -HOUR_STEPS),
        residual_30_min_half_an_hour_later=later(usual_30, _HALF_HOUR_STEPS),
        residual_60_min_on_like_days=usual(residual_60, like_days),
        residual_60_min_on_recent_days=usual(residual_60, recent_days),
        residual_60_min_widely_smoothed=usual(residual_60, weights, width_slots=18),
        absolute_residual_60_min=usual(np.abs(residual_60), weights),
        share_under_80_half_an_hour_later=later(under_80, _HALF_HOUR_STEPS),
    )


def _daily(amounts: Series, typical: float) -> float:
    """The mean total of the days on which anything was logged, and of one typical day."""
    return (float(amounts.values.sum()) + typical) / (_periods_touched(amounts.times_s, DAY_S) + 1)


def _periods_touched(times_s: Floats, period_s: float) -> int:
    return int(np.count_nonzero(np.diff(np.floor(times_s / period_s), prepend=-np.inf)))
