"""Every feature that a bundle can ask for by name.

Stored bundles depend on these definitions: give a changed feature a new name. For the same reason
the glucose levels here and in `_habits.py` are written out, and follow no shared constant.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from edge._terms.profile import PROFILE_VARIABLES
from edge._terms.times import DAY_S, HOUR_STEPS, STEP_MIN, STEP_S

from .._series import Floats, Past, Series, whole_mgdl
from ._habits import OWN_AGES_STEPS, Habits, slot_of

_DAY_AGES_S = np.arange(DAY_S, -1.0, -STEP_S)
_SLOPE_UNIT_MGDL = 8
_OWN_CHANGE_UNIT_MGDL = 30
_MOVING_AVERAGE_STEPS = 200
_BASAL_LASTS_S = DAY_S
_VOLATILE_MGDL = 8
_DOSE_AGES_S = 60.0 * np.array([1440, 300, 180, 120, 90, 60, 40, 25, 15, 5, 0])
_STRETCH_AGES_S = 60.0 * np.array([240, 60, 30, 15, 5, 0])
_STRETCH_LENGTHS_S = -np.diff(_STRETCH_AGES_S)
# A sine and a cosine for each of one, two and three cycles a day.
_RADIANS_PER_S = 2 * np.pi * np.array([1, 1, 2, 2, 3, 3]) / DAY_S
_PHASES = np.pi / 2 * np.array([0, 1, 0, 1, 0, 1])


class Day(NamedTuple):
    """What holds for a whole UTC day."""

    utc_offset_s: float
    habits: Habits


class Columns:
    """The moments that a model's columns stand for, oldest first."""

    def __init__(self, ages_min: tuple[int, ...]) -> None:
        self.ages_s: Floats = 60.0 * np.array(ages_min)
        self.ages_steps = np.array(ages_min, np.intp) // STEP_MIN
        self.steps_apart = -np.diff(self.ages_steps).astype(float)


class Lookback:
    """The past as seen from one or more origins: times of real readings that forecasts start from.

    The device has one: `origins_s` is then a number, and a feature a vector. Training has many:
    `origins_s` is a column, and a feature has a row for each. Index with `...` to serve both.

    Interpolating at or before a real reading cannot touch a later one. That is why a whole trace
    in training, and the ring buffer on the device, give the same numbers.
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
            self.origins_s - _DAY_AGES_S, self.recent_times_s, recent_mgdl
        )
        """Every five minutes. Gaps are straight lines; before the first reading is its value."""

    @property
    def glucose_mgdl(self) -> Floats:
        """At each column."""
        return self.steps_ago(self.columns.ages_steps)

    def steps_ago(self, steps: np.typing.NDArray[np.intp]) -> Floats:
        return self.day_mgdl.take(-1 - steps, axis=-1)

    def since(self, start_s: float) -> tuple[Floats, Floats]:
        """Times and values, from the last reading before `start_s` to the last origin."""
        times_s, values = self.past.glucose_mgdl.times_s, self.past.glucose_mgdl.values
        span = slice(_last_before(times_s, start_s), times_s.searchsorted(self.last_s + 0.5))
        return times_s[span], whole_mgdl(values[span])

    def for_each(self, values: Floats) -> Floats:
        """A feature that is the same at every origin."""
        return np.tile(values, self.origins_s.shape) if self.origins_s.ndim else values

    def totals(self, amounts: Series, ages_s: Floats) -> Floats:
        """The sum of `amounts` after each age, up to and with the next."""
        times_s = amounts.times_s
        first = times_s.searchsorted(self.first_s - ages_s.item(0))
        reached = times_s.searchsorted(self.origins_s - ages_s, "right")
        running = np.concatenate(([0.0], amounts.values[first : reached.item(-1)].cumsum()))
        return _diff(running[reached - first])


def _last_before(times_s: Floats, time_s: float) -> int:
    """An index; 0 if nothing is before that time."""
    return max(int(times_s.searchsorted(time_s)) - 1, 0)


def _diff(values: Floats) -> Floats:
    """`np.diff`, and below `np.mean`, without the checks that take most of their time here."""
    return values[..., 1:] - values[..., :-1]


def _mean(values: Floats) -> Floats:
    mean: Floats = values.sum(-1) / values.shape[-1]
    return mean


def _side_by_side(*values: Floats) -> Floats:
    """A feature from its values, each a number or one for each origin."""
    return np.array(values).T


def _encode_profile(profile: Mapping[str, float]) -> Floats:
    """Each variable in spreads from typical, or 0 if missing; then a 1 for each that is known."""
    values = [
        (profile.get(name, variable.typical) - variable.typical) / variable.spread
        for name, variable in PROFILE_VARIABLES.items()
    ]
    return np.array([*values, *(name in profile for name in PROFILE_VARIABLES)], np.float64)


def _slopes(lookback: Lookback) -> Floats:
    """Change per five minutes between columns, compressed so that int8 resolves small ones."""
    mgdl = lookback.glucose_mgdl
    slopes = np.zeros(mgdl.shape)  # the oldest column has none
    slopes[..., 1:] = _diff(mgdl) / lookback.columns.steps_apart
    return np.arcsinh(slopes / _SLOPE_UNIT_MGDL)


def _moving_average(lookback: Lookback) -> Floats:
    ages = lookback.columns.ages_steps
    steps = int(ages[0]) + _MOVING_AVERAGE_STEPS
    times_s = lookback.origins_s - STEP_S * np.arange(steps, -1, -1)
    running: Floats = np.interp(times_s, *lookback.since(times_s.item(0))).cumsum(-1)
    sums: Floats = running[..., steps - ages] - running[..., steps - ages - _MOVING_AVERAGE_STEPS]
    return sums / _MOVING_AVERAGE_STEPS


def _range_class(lookback: Lookback) -> Floats:
    """0 for low, 1 for in range and 2 for high."""
    mgdl = lookback.glucose_mgdl
    return np.add(mgdl >= 70, mgdl > 180, dtype=np.float64)


def _in_columns(lookback: Lookback, amounts: Series) -> Floats:
    ages_s = lookback.columns.ages_s
    return lookback.totals(amounts, np.concatenate((ages_s[:1] + STEP_S, ages_s)))


def _basal(lookback: Lookback) -> Floats:
    rates, times_s = lookback.past.basal_u_per_h, lookback.origins_s - lookback.columns.ages_s
    if not len(rates):
        return np.zeros(times_s.shape)
    latest = rates.times_s.searchsorted(times_s, "right") - 1
    in_force = (latest >= 0) & (times_s - rates.times_s[latest] <= _BASAL_LASTS_S)
    return np.where(in_force, rates.values[latest], 0.0)


def _level(lookback: Lookback) -> Floats:
    """The newest reading twice: over the whole range, and magnified near the low limits."""
    newest = np.floor(lookback.day_mgdl[..., -1])
    return _side_by_side(np.log(newest / 140), np.tanh((newest - 75) / 30))


def _clock(lookback: Lookback) -> Floats:
    waves: Floats = np.sin((lookback.origins_s + lookback.utc_offset_s) * _RADIANS_PER_S + _PHASES)
    return waves


def _bridged(lookback: Lookback) -> Floats:
    """How much of each recent stretch lies between readings that are over five minutes apart."""
    times_s = lookback.recent_times_s
    times_s = times_s[_last_before(times_s, lookback.first_s - _STRETCH_AGES_S.item(0)) :]
    covered_s = np.concatenate(([0.0], np.minimum(_diff(times_s), STEP_S).cumsum()))
    covered_by_age_s = np.interp(lookback.origins_s - _STRETCH_AGES_S, times_s, covered_s)
    shares: Floats = 1 - _diff(covered_by_age_s) / _STRETCH_LENGTHS_S
    return shares


def _last_day(lookback: Lookback) -> Floats:
    """Mean, lowest and highest of the last 24 hours, and the mean of the last 8, as log ratios."""
    half_hourly = lookback.day_mgdl[..., 6::6]
    last_8_hours = half_hourly[..., -16:]
    summary = _side_by_side(
        _mean(half_hourly), half_hourly.min(-1), half_hourly.max(-1), _mean(last_8_hours)
    )
    ratios: Floats = np.log(summary / lookback.habits.mean_mgdl)
    return ratios


def _roughness(lookback: Lookback) -> Floats:
    """Sensor noise: the mean second difference over the last half hour and the last two hours."""
    bends = np.abs(_diff(_diff(lookback.day_mgdl[..., -2 * HOUR_STEPS - 2 :])))
    half_hour = bends[..., -HOUR_STEPS // 2 :]
    return np.log1p(_side_by_side(_mean(half_hour), _mean(bends)))


def _volatility(lookback: Lookback) -> Floats:
    steps = np.abs(_diff(lookback.glucose_mgdl))
    return np.asarray((steps > _VOLATILE_MGDL).sum(-1, keepdims=True), np.float64)


def _rhythm(lookback: Lookback) -> Floats:
    origins_s = lookback.origins_s[:, 0] if lookback.origins_s.ndim else lookback.last_s
    usual: Floats = lookback.habits.rhythm[slot_of(origins_s)]
    return usual


def _own_forecast(lookback: Lookback) -> Floats:
    """The change at +15, +30 and +60 minutes by a linear model of this person alone."""
    habits, newest = lookback.habits, lookback.day_mgdl[..., -1:]
    earlier = lookback.steps_ago(OWN_AGES_STEPS)
    inputs = np.concatenate((earlier - newest, newest - habits.mean_mgdl), axis=-1)
    changes: Floats = np.arcsinh(inputs @ habits.own_weights / _OWN_CHANGE_UNIT_MGDL)
    return changes


def _recent_doses(lookback: Lookback, amounts: Series, daily: float) -> Floats:
    """Whether anything was logged in a day, then nine recent stretches, as shares of a day's."""
    if not len(amounts):
        return lookback.for_each(np.zeros(len(_DOSE_AGES_S) - 1))
    sums = lookback.totals(amounts, _DOSE_AGES_S)
    doses: Floats = np.sqrt(sums / daily)
    doses[..., 0] = sums.any(-1)
    return doses


Feature = Callable[[Lookback], Floats]

FEATURES: dict[str, Feature] = {
    # One value a column.
    "glucose": lambda back: back.glucose_mgdl,
    "slopes": _slopes,
    "moving_average": _moving_average,
    "range_class": _range_class,
    "bolus": lambda back: _in_columns(back, back.past.bolus_u),
    "carbs": lambda back: _in_columns(back, back.past.carbs_g),
    "basal": _basal,
    # A few values a forecast.
    "level": _level,
    "clock": _clock,
    "bridged": _bridged,
    "last_day": _last_day,
    "roughness": _roughness,
    "volatility": _volatility,
    "profile": lambda back: back.for_each(_encode_profile(back.past.profile)),
    "traits": lambda back: back.for_each(np.array(back.habits.traits)),
    "rhythm": _rhythm,
    "own_forecast": _own_forecast,
    "recent_bolus": lambda back: _recent_doses(back, back.past.bolus_u, back.habits.daily_bolus_u),
    "recent_carbs": lambda back: _recent_doses(back, back.past.carbs_g, back.habits.daily_carbs_g),
}

NEED_HABITS = frozenset(
    {"last_day", "traits", "rhythm", "own_forecast", "recent_bolus", "recent_carbs"}
)
