"""Every feature that a bundle can ask for by name.

Stored bundles depend on these definitions: give a changed feature a new name.
"""

from collections.abc import Callable

import numpy as np

from .._series import DAY_S, STEP_S, Floats, Series
from ._habits import OWN_AGES_S, own_inputs, slot_of
from ._moments import Moments

Feature = Callable[[Moments], Floats]

_MOVING_AVERAGE_STEPS = 200
_BASAL_LASTS_S = DAY_S
_STRETCH_AGES_S = 60.0 * np.array([240, 60, 30, 15, 5, 0])
_DOSE_AGES_S = 60.0 * np.array([1440, 300, 180, 120, 90, 60, 40, 25, 15, 5, 0])
_DAY_AGES_S = np.arange(DAY_S, 0, -1800.0) - 1800
_HARMONICS = 2 * np.pi * np.array([1, 1, 2, 2, 3, 3]) / DAY_S
_PHASES = np.pi / 2 * np.array([0, 1, 0, 1, 0, 1])


def _glucose(moments: Moments) -> Floats:
    return moments.glucose_mgdl


def _slopes(moments: Moments) -> Floats:
    """Change per five minutes between columns, compressed so that int8 resolves small ones."""
    glucose, ages_s = moments.glucose_mgdl, moments.ages_s
    slopes = np.zeros_like(glucose)
    slopes[:, 1:] = (glucose[:, 1:] - glucose[:, :-1]) * (STEP_S / 8 / (ages_s[:-1] - ages_s[1:]))
    return np.arcsinh(slopes)


def _moving_average(moments: Moments) -> Floats:
    steps = round(moments.ages_s[0] / STEP_S) + _MOVING_AVERAGE_STEPS
    running = moments.glucose_at(moments.origins_s - STEP_S * np.arange(steps, -1, -1)).cumsum(1)
    ends = steps - np.rint(moments.ages_s / STEP_S).astype(int)
    return np.asarray(
        (running[:, ends] - running[:, ends - _MOVING_AVERAGE_STEPS]) / _MOVING_AVERAGE_STEPS
    )


def _range_class(moments: Moments) -> Floats:
    return np.asarray((moments.glucose_mgdl >= 70) + (moments.glucose_mgdl > 180).astype(float))


def _in_columns(moments: Moments, amounts: Series) -> Floats:
    columns_s = moments.columns_s
    return moments.totals(amounts, np.concatenate((columns_s[:, :1] - STEP_S, columns_s), axis=1))


def _basal_at(rates: Series, times_s: Floats) -> Floats:
    if not len(rates):
        return np.zeros(times_s.shape)
    latest = rates.times_s.searchsorted(times_s, "right") - 1
    in_force = (latest >= 0) & (times_s - rates.times_s[latest] <= _BASAL_LASTS_S)
    return np.where(in_force, rates.values[latest], 0.0)


def _level(moments: Moments) -> Floats:
    """The newest reading twice: over the whole range, and magnified near the low limits."""
    newest = moments.newest_mgdl
    return np.concatenate((np.log(newest / 140), np.tanh((newest - 75) / 30)), axis=1)


def _clock(moments: Moments) -> Floats:
    return np.asarray(
        np.sin((moments.origins_s + moments.utc_offset_s) % DAY_S * _HARMONICS + _PHASES)
    )


def _bridged(moments: Moments) -> Floats:
    """How much of each recent stretch lies between readings that are over five minutes apart."""
    times_s = moments.recent.times_s
    covered_s = np.zeros(len(times_s))
    covered_s[1:] = np.minimum(times_s[1:] - times_s[:-1], STEP_S).cumsum()
    reached_s = np.interp(moments.origins_s - _STRETCH_AGES_S, times_s, covered_s)
    return np.asarray(
        1 - (reached_s[:, 1:] - reached_s[:, :-1]) / (_STRETCH_AGES_S[:-1] - _STRETCH_AGES_S[1:])
    )


def _last_day(moments: Moments) -> Floats:
    """Mean, lowest and highest of the last 24 hours, and the mean of the last 8, as ratios."""
    day = moments.glucose_at(moments.origins_s - _DAY_AGES_S)
    summary = np.empty((len(day), 4))
    summary[:, 0] = day.sum(1) / day.shape[1]
    summary[:, 1] = day.min(1)
    summary[:, 2] = day.max(1)
    summary[:, 3] = day[:, -16:].sum(1) / 16
    return np.log(summary / moments.habits.mean_mgdl)


def _roughness(moments: Moments) -> Floats:
    """Sensor noise: the mean bend of the trace over the last half hour and the last two hours."""
    glucose = moments.glucose_at(moments.origins_s - STEP_S * np.arange(25, -1, -1))
    bends = np.abs(glucose[:, 2:] - 2 * glucose[:, 1:-1] + glucose[:, :-2])
    return np.log1p(bends @ _ROUGHNESS_MEANS)


_ROUGHNESS_MEANS = np.stack([np.r_[np.zeros(18), np.ones(6) / 6], np.ones(24) / 24], axis=1)


def _traits(moments: Moments) -> Floats:
    return moments.habits.traits[None].repeat(len(moments.origins_s), axis=0)


def _rhythm(moments: Moments) -> Floats:
    return moments.habits.rhythm[slot_of(moments.origins_s[:, 0])]


def _own_forecast(moments: Moments) -> Floats:
    """The change at +15, +30 and +60 minutes by a linear model of this person alone."""
    habits, earlier = moments.habits, moments.glucose_at(moments.origins_s - OWN_AGES_S)
    changes = own_inputs(earlier, moments.newest_mgdl, habits.mean_mgdl) @ habits.own_weights
    return np.arcsinh(changes / 30)


def _recent_doses(moments: Moments, amounts: Series, daily: float) -> Floats:
    """Whether anything was logged in a day, then nine recent stretches, as shares of a day's."""
    doses = np.zeros((len(moments.origins_s), len(_DOSE_AGES_S) - 1))
    if len(amounts):
        edges_s = moments.origins_s - _DOSE_AGES_S
        totals = moments.totals(amounts, edges_s)
        doses[:, 0] = totals.sum(1) > 0
        doses[:, 1:] = np.sqrt(np.maximum(totals[:, 1:], 0) / daily)
    return doses


FEATURES: dict[str, Feature] = {
    # One value a column.
    "glucose": _glucose,
    "slopes": _slopes,
    "moving_average": _moving_average,
    "range_class": _range_class,
    "bolus": lambda m: _in_columns(m, m.past.bolus_u),
    "carbs": lambda m: _in_columns(m, m.past.carbs_g),
    "basal": lambda m: _basal_at(m.past.basal_u_per_h, m.columns_s),
    # A few values a forecast.
    "level": _level,
    "clock": _clock,
    "bridged": _bridged,
    "last_day": _last_day,
    "roughness": _roughness,
    "traits": _traits,
    "rhythm": _rhythm,
    "own_forecast": _own_forecast,
    "recent_bolus": lambda m: _recent_doses(m, m.past.bolus_u, m.habits.daily_bolus_u),
    "recent_carbs": lambda m: _recent_doses(m, m.past.carbs_g, m.habits.daily_carbs_g),
}

NEED_HABITS = frozenset(
    {"last_day", "traits", "rhythm", "own_forecast", "recent_bolus", "recent_carbs"}
)
