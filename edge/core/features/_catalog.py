"""Every feature that a bundle can ask for by name.

Stored bundles depend on these definitions: give a changed feature a new name.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from edge._terms.profile import PROFILE_VARIABLES
from edge._terms.times import DAY_S, STEP_MIN, STEP_S
from firmware_bridge import HIGH_MGDL

from .._series import Floats, Past, Series, whole_mgdl
from ._habits import Habits, slot_of

DAY_AGES_S = np.arange(DAY_S, -1.0, -STEP_S)

Day = tuple[float, Habits]
"""What holds for a whole UTC day: the offset of local time, and the person's habits."""

Feature = Callable[["Lookback"], Floats]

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


@dataclass(frozen=True)
class Columns:
    """The ages of a model's columns, oldest first."""

    ages_min: tuple[int, ...]

    @cached_property
    def ages_s(self) -> Floats:
        return np.array([60.0 * age for age in self.ages_min])

    @cached_property
    def places(self) -> NDArray[np.intp]:
        """Where they are in `Lookback.day_mgdl`."""
        return len(DAY_AGES_S) - 1 - np.array(self.ages_min, np.intp) // STEP_MIN

    @cached_property
    def to_slopes(self) -> Floats:
        """Takes the columns to their change in units of 8 mg/dL a step; the oldest has none."""
        changes = np.diff(np.eye(len(self.ages_min)), axis=1) * STEP_S / -np.diff(self.ages_s)
        return np.concatenate((np.zeros((len(changes), 1)), changes / 8), axis=1)


class Lookback:
    """An origin is the time of a real reading that a forecast starts from.

    The device has one: `origins_s` is then a number, and a feature a vector. Training has many:
    `origins_s` is a column, and a feature has a row for each. Index with `...` to serve both.

    Interpolating at or before a real reading cannot touch a later one. That is why a whole trace
    in training, and the ring buffer on the device, give the same numbers.

    With one origin the time goes into the number of numpy calls, not their size. So features
    share one grid of the last day, and prefer a table or a matrix to steps.
    """

    def __init__(self, past: Past, origins_s: Floats | float, columns: Columns, day: Day) -> None:
        self.past = past
        self.columns = columns
        self.utc_offset_s, self.habits = day
        self.origins_s = np.asarray(origins_s)
        self.first_s: float = self.origins_s.item(0)
        self.last_s: float = self.origins_s.item(-1)
        self.recent_times_s, recent_mgdl = self.since(self.first_s - DAY_S)
        self.day_mgdl: Floats = np.interp(
            self.origins_s - DAY_AGES_S, self.recent_times_s, recent_mgdl
        )
        """Every five minutes. Gaps are straight lines; before the first reading is its value."""

    @property
    def glucose_mgdl(self) -> Floats:
        return self.day_mgdl.take(self.columns.places, -1)

    def since(self, start_s: float) -> tuple[Floats, Floats]:
        """Times and values, from the last reading before `start_s` to the last origin."""
        times_s, values = self.past.glucose_mgdl.times_s, self.past.glucose_mgdl.values
        span = slice(
            (times_s.searchsorted(start_s) or 1) - 1, times_s.searchsorted(self.last_s + 0.5)
        )
        return times_s[span], whole_mgdl(values[span])

    def for_each(self, values: Floats) -> Floats:
        """A feature that is the same at every origin."""
        return np.tile(values, self.origins_s.shape) if self.origins_s.ndim else values

    def totals(self, amounts: Series, ages_s: Floats) -> Floats:
        """The sum of `amounts` after each age, up to and with the next."""
        times_s = amounts.times_s
        first = times_s.searchsorted(self.first_s - ages_s.item(0))
        reached = times_s.searchsorted(self.origins_s - ages_s, "right")
        running = np.zeros(reached.item(-1) + 1 - first)
        np.add.accumulate(amounts.values[first : reached.item(-1)], out=running[1:])
        sums: Floats = running.take(reached - first)
        return sums[..., 1:] - sums[..., :-1]


def encode_profile(profile: Mapping[str, float]) -> Floats:
    """Each variable in spreads from typical, or 0 if missing; then a 1 for each that is known."""
    values = [
        (profile.get(name, variable.typical) - variable.typical) / variable.spread
        for name, variable in PROFILE_VARIABLES.items()
    ]
    return np.array([*values, *(name in profile for name in PROFILE_VARIABLES)], np.float64)


def _slopes(moments: Lookback) -> Floats:
    """Change per five minutes between columns, compressed so that int8 resolves small ones."""
    slopes: Floats = np.arcsinh(moments.glucose_mgdl.dot(moments.columns.to_slopes))
    return slopes


def _moving_average(moments: Lookback) -> Floats:
    ages = np.array(moments.columns.ages_min) * 60 // STEP_S
    steps = int(ages[0]) + _MOVING_AVERAGE_STEPS
    times_s = moments.origins_s - STEP_S * np.arange(steps, -1, -1)
    running: Floats = np.interp(times_s, *moments.since(times_s.item(0))).cumsum(-1)
    sums: Floats = running[..., steps - ages] - running[..., steps - ages - _MOVING_AVERAGE_STEPS]
    return sums / _MOVING_AVERAGE_STEPS


def _range_class(moments: Lookback) -> Floats:
    mgdl = moments.glucose_mgdl
    return np.add(mgdl >= 70, mgdl > 180, dtype=np.float64)


def _in_columns(moments: Lookback, amounts: Series) -> Floats:
    ages_s = moments.columns.ages_s
    return moments.totals(amounts, np.concatenate((ages_s[:1] + STEP_S, ages_s)))


def _basal(moments: Lookback) -> Floats:
    rates, times_s = moments.past.basal_u_per_h, moments.origins_s - moments.columns.ages_s
    if not len(rates):
        return np.zeros(times_s.shape)
    latest = rates.times_s.searchsorted(times_s, "right") - 1
    in_force = (latest >= 0) & (times_s - rates.times_s[latest] <= _BASAL_LASTS_S)
    return np.where(in_force, rates.values[latest], 0.0)


def _level(moments: Lookback) -> Floats:
    """The newest reading twice: over the whole range, and magnified near the low limits."""
    return _LEVELS.take(moments.day_mgdl[..., -1].astype(np.intp), 0)


def _clock(moments: Lookback) -> Floats:
    waves: Floats = np.sin((moments.origins_s + moments.utc_offset_s) * _HARMONICS + _PHASES)
    return waves


def _bridged(moments: Lookback) -> Floats:
    """How much of each recent stretch lies between readings that are over five minutes apart."""
    times_s = moments.recent_times_s
    times_s = times_s[(times_s.searchsorted(moments.first_s - _STRETCHES_S) or 1) - 1 :]
    covered_s = np.zeros(len(times_s))
    np.add.accumulate(np.minimum(times_s[1:] - times_s[:-1], _STEP_S), out=covered_s[1:])
    reached_s = np.interp(moments.origins_s - _STRETCH_AGES_S, times_s, covered_s)
    shares: Floats = _ONE - reached_s.dot(_TO_STRETCH_SHARES)
    return shares


def _last_day(moments: Lookback) -> Floats:
    """Mean, lowest and highest of the last 24 hours, and the mean of the last 8, as ratios."""
    half_hours = moments.day_mgdl[..., 6::6]
    by_size = half_hours.copy()
    by_size.sort()
    summary = np.concatenate((half_hours, by_size), -1).dot(_TO_DAY_SUMMARY)
    ratios: Floats = np.log(summary / moments.habits.mean_mgdl)
    return ratios


def _roughness(moments: Lookback) -> Floats:
    """Sensor noise: the mean bend of the trace over the last half hour and the last two hours."""
    bends = np.abs(moments.day_mgdl[..., _ROUGHNESS_STEPS].dot(_TO_BENDS))
    means: Floats = np.log1p(bends.dot(_TO_BEND_MEANS))
    return means


def _volatility(moments: Lookback) -> Floats:
    steps = np.abs(np.diff(moments.glucose_mgdl))
    return np.asarray((steps > _VOLATILE_MGDL).sum(-1, keepdims=True), np.float64)


def _rhythm(moments: Lookback) -> Floats:
    origins_s = moments.origins_s[:, 0] if moments.origins_s.ndim else moments.last_s
    usual: Floats = moments.habits.rhythm[slot_of(origins_s)]
    return usual


def _own_forecast(moments: Lookback) -> Floats:
    """The change at +15, +30 and +60 minutes by a linear model of this person alone."""
    weights, constants = moments.habits.own_model
    changes: Floats = np.arcsinh(moments.day_mgdl[..., -len(weights) :].dot(weights) + constants)
    return changes


def _recent_doses(moments: Lookback, amounts: Series, daily: float) -> Floats:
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
