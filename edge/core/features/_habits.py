"""A summary of one person's last weeks, worked out once a day from earlier days only."""

from dataclasses import dataclass, field

import numpy as np

from edge._terms.times import DAY_S, HOUR_S, STEP_S

from .._series import Floats, Past, Series, whole_mgdl

HABIT_DAYS = 28
_SLOTS_A_DAY = DAY_S // STEP_S
_AROUND_THE_CLOCK = (np.arange(2 * _SLOTS_A_DAY - 1) - _SLOTS_A_DAY // 2) % _SLOTS_A_DAY
_TRAIT_COUNT = 9
_RHYTHM_COUNT = 13
_OWN_AGES_S = 60.0 * np.array([240, 180, 120, 90, 60, 45, 30, 20, 15, 10, 5])
_AHEAD_S = 60.0 * np.array([15, 30, 60])
_OFFSETS_S = np.r_[-_OWN_AGES_S, 0, _AHEAD_S]
_TYPICAL_MGDL = 150.0
_TYPICAL_DAILY_BOLUS_U = 25.0
_TYPICAL_DAILY_CARBS_G = 150.0
_MAX_BRIDGE_S = 20 * 60
_HALF_LIFE_DAYS = 21
_MIN_READINGS = 24
_OWN_RIDGE = 3000.0
_SMOOTHING_SLOTS = 5.0
_PRIOR_READINGS_A_SLOT = 4.0


@dataclass(frozen=True)
class Habits:
    """The defaults stand for a person who has no history yet."""

    mean_mgdl: float = _TYPICAL_MGDL
    traits: Floats = field(default_factory=lambda: np.zeros(_TRAIT_COUNT))
    rhythm: Floats = field(default_factory=lambda: np.zeros((_SLOTS_A_DAY, _RHYTHM_COUNT)))
    own_model: tuple[Floats, Floats] = field(
        default_factory=lambda: (np.zeros((1, len(_AHEAD_S))), np.zeros(len(_AHEAD_S)))
    )
    """Weights on the last readings, five minutes apart, and constants; in units of 30 mg/dL."""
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
    # A row an age, filled in place: sorted queries are faster, and a copy would be a megabyte.
    table = np.empty((len(_OFFSETS_S), len(origins)))
    for row, offset_s in zip(table, _OFFSETS_S, strict=True):
        np.subtract(np.interp(origins_s + offset_s, times_s, mgdl), newest, out=row)
    inputs, changes = table[: -len(_AHEAD_S)], table[-len(_AHEAD_S) :]
    inputs[-1] = newest - mean_mgdl
    products = np.array([table @ (row * weights) for row in inputs])
    gram, moments = np.split(products, [len(inputs)], axis=1)
    own_weights = np.linalg.solve(gram + _OWN_RIDGE * np.eye(len(inputs)), moments)
    surprises = (changes - own_weights.T @ inputs).T
    days = _periods_touched(origins_s, HOUR_S) / 24
    return Habits(
        mean_mgdl,
        _traits(newest, (-inputs[-2], inputs[-2] - inputs[-3]), surprises, weights, days),
        _rhythm(origins_s, newest, surprises, weights, day_start_s),
        _on_the_grid(own_weights / 30, mean_mgdl),
        _daily(weeks.bolus_u, _TYPICAL_DAILY_BOLUS_U),
        _daily(weeks.carbs_g, _TYPICAL_DAILY_CARBS_G),
    )


def _on_the_grid(weights: Floats, mean_mgdl: float) -> tuple[Floats, Floats]:
    """The same linear model, in terms of the readings themselves and not their differences."""
    steps_ago = (_OWN_AGES_S // STEP_S).astype(int)
    spread = np.zeros((steps_ago[0] + 1, weights.shape[1]))
    spread[-1 - steps_ago] = weights[:-1]
    spread[-1] = weights[-1] - weights[:-1].sum(0)
    return spread, -mean_mgdl * weights[-1]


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
    mgdl: Floats, steps: tuple[Floats, Floats], surprises: Floats, weights: Floats, days: float
) -> Floats:
    share = weights / weights.sum()
    mean_mgdl = share @ mgdl
    step, step_before = steps
    step_power = share @ step**2 + 0.1
    return np.array(
        [
            np.log1p(days),
            np.log(mean_mgdl / _TYPICAL_MGDL),
            np.log((np.sqrt(share @ (mgdl - mean_mgdl) ** 2) + 5) / 55),
            np.sqrt(share @ (mgdl < 70)),
            np.sqrt(share @ (mgdl < 90)),
            np.sqrt(share @ (mgdl > 250)),
            np.log(step_power / 40),
            share @ (step * step_before) / step_power,
            np.log((share @ surprises[:, -1] ** 2 + 1) / 1000),
        ]
    )


def _rhythm(
    origins_s: Floats, mgdl: Floats, surprises: Floats, weights: Floats, day_start_s: float
) -> Floats:
    """What is usual at each time of day, drawn toward zero where few days show it."""
    slots = slot_of(origins_s)

    def usual(values: Floats, weights: Floats, width_slots: float = _SMOOTHING_SLOTS) -> Floats:
        kernel = np.exp(-0.5 * ((np.arange(_SLOTS_A_DAY) - _SLOTS_A_DAY // 2) / width_slots) ** 2)
        centred = values - weights @ values / max(weights.sum(), 1e-9)
        sums = (np.bincount(slots, w, _SLOTS_A_DAY) for w in (weights * centred, weights))
        total, count = (np.correlate(s[_AROUND_THE_CLOCK], kernel) / kernel.sum() for s in sums)
        smoothed: Floats = total / (count + _PRIOR_READINGS_A_SLOT)
        return smoothed

    def weekend(times_s: Floats | float) -> Floats:
        return np.asarray((times_s // DAY_S + 3) % 7 >= 5)  # 1970 began on a Thursday

    alike = weights * (weekend(origins_s) == weekend(day_start_s))
    lately = weights**6
    level = usual(mgdl, weights)
    half_hour = usual(surprises[:, 1], weights, 3)
    return np.stack(
        [
            level,
            np.roll(level, -12) - level,
            usual(surprises[:, 0], weights, 3),
            half_hour,
            usual(surprises[:, 2], weights),
            # What usually has just happened tells a late meal from one that is over.
            *(np.roll(half_hour, slots_ago) for slots_ago in (6, 12, -6)),
            usual(surprises[:, 2], alike),
            usual(surprises[:, 2], lately),
            usual(surprises[:, 2], weights, 18),
            usual(np.abs(surprises[:, 2]), weights),
            np.roll(usual((mgdl < 80).astype(float), weights, 10), -6),
        ],
        axis=1,
    )


def _daily(amounts: Series, typical: float) -> float:
    """The mean total of the days on which anything was logged, and of one typical day."""
    return (float(amounts.values.sum()) + typical) / (_periods_touched(amounts.times_s, DAY_S) + 1)


def _periods_touched(times_s: Floats, period_s: float) -> int:
    return int(np.count_nonzero(np.diff(np.floor(times_s / period_s), prepend=-np.inf)))
