"""Turns a person's past into model inputs, for one forecast or for a whole trace."""

from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np
from numpy.typing import NDArray

from edge._terms.times import DAY_S, STEP_MIN, to_datetime

from .._series import Floats, Past, Series
from ._catalog import FEATURES, NEED_HABITS, Columns, Day, Lookback
from ._habits import HABIT_DAYS, Habits, summarize

_LOOKBACK_S = 90 * 60
_MIN_SPAN_S = 24 * 60
_MAX_LAST_GAP_S = 36 * 60
_DAYS_CACHED = 2  # adaptation looks back to yesterday
_NO_HABITS = Habits()


@dataclass(frozen=True)
class FeatureSet:
    """Named features, laid end to end. `ages_min` are the columns' ages, oldest first, to 0."""

    names: tuple[str, ...]
    ages_min: tuple[int, ...]

    def __post_init__(self) -> None:
        if unknown := [name for name in self.names if name not in FEATURES]:
            raise ValueError(f"unknown features: {', '.join(unknown)}")
        ages = list(self.ages_min)
        if len(ages) < 2 or ages != sorted(set(ages), reverse=True) or ages[-1] or ages[0] > 1440:
            raise ValueError("the columns' ages must fall, from at most a day, to 0")
        if any(age % STEP_MIN for age in ages):
            raise ValueError("the columns' ages must be multiples of five minutes")

    def widths(self) -> dict[str, int]:
        """How many values each feature has."""
        past = Past(Series(np.zeros(1), np.full(1, 100.0)))
        lookback = Lookback(past, 0.0, Columns(self.ages_min), Day(0, _NO_HABITS))
        return {name: len(FEATURES[name](lookback)) for name in self.names}


def has_history(times_s: Floats, index: NDArray[np.intp] | int) -> NDArray[np.bool_]:
    """Whether a forecast can start at these readings: three or more, over about half an hour."""
    origins_s = times_s[index]
    oldest = times_s.searchsorted(origins_s - _LOOKBACK_S)
    enough: NDArray[np.bool_] = (
        (index - oldest >= 2)
        & (origins_s - times_s[oldest] >= _MIN_SPAN_S)
        & (origins_s - times_s[index - 1] <= _MAX_LAST_GAP_S)
    )
    return enough


class FeatureBuilder:
    """Builds inputs for one person, and keeps the day's summary of their habits."""

    def __init__(self, features: FeatureSet, timezone: tzinfo = UTC) -> None:
        self._features = [FEATURES[name] for name in features.names]
        self._columns = Columns(features.ages_min)
        self._timezone = timezone
        self._needs_habits = not NEED_HABITS.isdisjoint(features.names)
        self._days: dict[float, Day] = {}

    def build(self, past: Past, origins_s: Floats) -> Floats:
        """One row of unscaled inputs for each origin. Origins are times of readings, in order."""
        day_s = float(origins_s[0]) // DAY_S * DAY_S
        if origins_s[-1] >= day_s + DAY_S:
            days = np.split(origins_s, np.flatnonzero(np.diff(origins_s // DAY_S)) + 1)
            return np.concatenate([self.build(past, day) for day in days])
        return self._build(past, origins_s[:, None], day_s)

    def build_one(self, past: Past, origin_s: float) -> Floats:
        """The same for one origin, as a vector."""
        return self._build(past, origin_s, origin_s // DAY_S * DAY_S)

    def past_changed(self, time_s: float) -> None:
        """Say that something was added at this time, which may be before today."""
        if self._days and time_s < max(self._days):
            self._days = {day_s: day for day_s, day in self._days.items() if day_s <= time_s}

    def _build(self, past: Past, origins_s: Floats | float, day_s: float) -> Floats:
        day = self._days.get(day_s) or self._begin_day(past, day_s)
        lookback = Lookback(past, origins_s, self._columns, day)
        inputs: Floats = np.concatenate([feature(lookback) for feature in self._features], -1)
        return inputs.astype(np.float32)

    def _begin_day(self, past: Past, day_s: float) -> Day:
        if len(self._days) >= _DAYS_CACHED:
            del self._days[min(self._days)]
        habits = _NO_HABITS
        if self._needs_habits:
            habits = summarize(past.between(day_s - HABIT_DAYS * DAY_S, day_s), day_s)
        offset = to_datetime(day_s).astimezone(self._timezone).utcoffset()
        self._days[day_s] = Day(offset.total_seconds() if offset else 0.0, habits)
        return self._days[day_s]
