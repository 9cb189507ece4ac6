"""Every feature that a bundle can ask for by name.

Stored bundles depend on these definitions: give a changed feature a new name.
"""

from collections.abc import Callable

import numpy as np

from edge._terms.times import DAY_S, STEP_S
from firmware_bridge import HIGH_MGDL

from .._series import Floats, Series
from ._habits import slot_of
from ._moments import Moments
from ._profile import encode_profile

Feature = Callable[[Moments], Floats]

_MOVING_AVERAGE_STEPS = 200
_BASAL_LASTS_S = DAY_S
_VOLATILE_MGDL = 8
_DOSE_AGES_S = 60.0 * np.array([1440, 300, 180, 120, 90, 60, 40, 25, 15, 5, 0])
_HARMONICS = 2 * np.pi * np.array([1, 1, 2, 2, 3, 3]) / DAY_S
_PHASES = np.pi / 2 * np.array([0, 1, 0, 1, 0, 1])
_WHOLE_MGDL = np.arange(HIGH_MGDL + 1).clip(1)
_LEVELS = np.stack([np.log(_WHOLE_MGDL / 140), np.tanh((_WHOLE_MGDL - 75) / 30)], axis=1)
_STRETCH_AGES_S = 60.0 * np.array([240, 60, 30, 15, 5, 0])
_STRETCHES_S = _STRETCH_AGES_S.item(0)
_TO_STRETCH_SHARES = np.diff(np.eye(6), axis=1) / -np.diff(_STRETCH_AGES_S)
_TO_BENDS = np.diff(np.eye(26), 2, axis=1)
_TO_BEND_MEANS = np.stack([np.r_[np.zeros(18), np.ones(6) / 6], np.ones(24) / 24], axis=1)
_TO_DAY_SUMMARY = np.zeros((96, 4))  # from 48 half hours, and then the same in order of size
_TO_DAY_SUMMARY[:48, 0], _TO_DAY_SUMMARY[32:48, 3] = 1 / 48, 1 / 16
_TO_DAY_SUMMARY[48, 1] = _TO_DAY_SUMMARY[-1, 2] = 1
_ROUGHNESS_STEPS = slice(-len(_TO_BENDS), None)
_STEP_S, _ONE = np.array(float(STEP_S)), np.array(1.0)
_NO_DOSES = np.zeros(len(_DOSE_AGES_S) - 1)


def _slopes(moments: Moments) -> Floats:
    """Change per five minutes between columns, compressed so that int8 resolves small ones."""
    slopes: Floats = np.arcsinh(moments.glucose_mgdl.dot(moments.columns.to_slopes))
    return slopes


def _moving_average(moments: Moments) -> Floats:
    ages = np.array(moments.columns.ages_min) * 60 // STEP_S
    steps = int(ages[0]) + _MOVING_AVERAGE_STEPS
    times_s = moments.origins_s - STEP_S * np.arange(steps, -1, -1)
    running: Floats = np.interp(times_s, *moments.since(times_s.item(0))).cumsum(-1)
    sums: Floats = running[..., steps - ages] - running[..., steps - ages - _MOVING_AVERAGE_STEPS]
    return sums / _MOVING_AVERAGE_STEPS


def _range_class(moments: Moments) -> Floats:
    mgdl = moments.glucose_mgdl
    return np.add(mgdl >= 70, mgdl > 180, dtype=np.float64)


def _in_columns(moments: Moments, amounts: Series) -> Floats:
    ages_s = moments.columns.ages_s
    return moments.totals(amounts, np.concatenate((ages_s[:1] + STEP_S, ages_s)))


def _basal(moments: Moments) -> Floats:
    rates, times_s = moments.past.basal_u_per_h, moments.origins_s - moments.columns.ages_s
    if not len(rates):
        return np.zeros(times_s.shape)
    latest = rates.times_s.searchsorted(times_s, "right") - 1
    in_force = (latest >= 0) & (times_s - rates.times_s[latest] <= _BASAL_LASTS_S)
    return np.where(in_force, rates.values[latest], 0.0)


def _level(moments: Moments) -> Floats:
    """The newest reading twice: over the whole range, and magnified near the low limits."""
    return _LEVELS.take(moments.day_mgdl[..., -1].astype(np.intp), 0)


def _clock(moments: Moments) -> Floats:
    waves: Floats = np.sin((moments.origins_s + moments.utc_offset_s) * _HARMONICS + _PHASES)
    return waves


def _bridged(moments: Moments) -> Floats:
    """How much of each recent stretch lies between readings that are over five minutes apart."""
    times_s = moments.recent_times_s
    times_s = times_s[(times_s.searchsorted(moments.first_s - _STRETCHES_S) or 1) - 1 :]
    covered_s = np.zeros(len(times_s))
    np.add.accumulate(np.minimum(times_s[1:] - times_s[:-1], _STEP_S), out=covered_s[1:])
    reached_s = np.interp(moments.origins_s - _STRETCH_AGES_S, times_s, covered_s)
    shares: Floats = _ONE - reached_s.dot(_TO_STRETCH_SHARES)
    return shares


def _last_day(moments: Moments) -> Floats:
    """Mean, lowest and highest of the last 24 hours, and the mean of the last 8, as ratios."""
    half_hours = moments.day_mgdl[..., 6::6]
    by_size = half_hours.copy()
    by_size.sort()
    summary = np.concatenate((half_hours, by_size), -1).dot(_TO_DAY_SUMMARY)
    ratios: Floats = np.log(summary / moments.habits.mean_mgdl)
    return ratios


def _roughness(moments: Moments) -> Floats:
    """Sensor noise: the mean bend of the trace over the last half hour and the last two hours."""
    bends = np.abs(moments.day_mgdl[..., _ROUGHNESS_STEPS].dot(_TO_BENDS))
    means: Floats = np.log1p(bends.dot(_TO_BEND_MEANS))
    return means


def _volatility(moments: Moments) -> Floats:
    steps = np.abs(np.diff(moments.glucose_mgdl))
    return np.asarray((steps > _VOLATILE_MGDL).sum(-1, keepdims=True), np.float64)


def _rhythm(moments: Moments) -> Floats:
    origins_s = moments.origins_s[:, 0] if moments.origins_s.ndim else moments.last_s
    usual: Floats = moments.habits.rhythm[slot_of(origins_s)]
    return usual


def _own_forecast(moments: Moments) -> Floats:
    """The change at +15, +30 and +60 minutes by a linear model of this person alone."""
    weights, constants = moments.habits.own_model
    changes: Floats = np.arcsinh(moments.day_mgdl[..., -len(weights) :].dot(weights) + constants)
    return changes


def _recent_doses(moments: Moments, amounts: Series, daily: float) -> Floats:
    """Whether anything was logged in a day, then nine recent stretches, as shares of a day's."""
    if not amounts.times_s.size:
        return moments.for_each(_NO_DOSES)
    sums = moments.totals(amounts, _DOSE_AGES_S)
    doses: Floats = np.sqrt(sums / daily)
    doses[..., 0] = sums.any(-1)
    return doses


FEATURES: dict[str, Feature] = {
    # One value a column.
    "glucose": lambda m: m.glucose_mgdl,
    "slopes": _slopes,
    "moving_average": _moving_average,
    "range_class": _range_class,
    "bolus": lambda m: _in_columns(m, m.past.bolus_u),
    "carbs": lambda m: _in_columns(m, m.past.carbs_g),
    "basal": _basal,
    # A few values a forecast.
    "level": _level,
    "clock": _clock,
    "bridged": _bridged,
    "last_day": _last_day,
    "roughness": _roughness,
    "volatility": _volatility,
    "profile": lambda m: m.for_each(encode_profile(m.past.profile)),
    "traits": lambda m: m.for_each(m.habits.traits),
    "rhythm": _rhythm,
    "own_forecast": _own_forecast,
    "recent_bolus": lambda m: _recent_doses(m, m.past.bolus_u, m.habits.daily_bolus_u),
    "recent_carbs": lambda m: _recent_doses(m, m.past.carbs_g, m.habits.daily_carbs_g),
}

NEED_HABITS = frozenset(
    {"last_day", "traits", "rhythm", "own_forecast", "recent_bolus", "recent_carbs"}
)
