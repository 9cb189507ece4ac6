"""Values in time order: the form in which the core and training both hold the past."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Self

import numpy as np
from numpy.typing import NDArray

from edge._terms.times import STEP_S
from firmware_bridge import HIGH_MGDL, LOW_MGDL

Floats = NDArray[np.floating]


@dataclass(frozen=True, slots=True)
class Series:
    """Parallel arrays, oldest first."""

    times_s: Floats = field(default_factory=lambda: np.empty(0))
    values: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def from_pairs(cls, pairs: Iterable[tuple[float, float]]) -> Self:
        """Sort (time, value) pairs by time; equal times keep their order."""
        table = np.fromiter(chain.from_iterable(pairs), np.float64).reshape(-1, 2)
        order = np.argsort(table[:, 0], kind="stable")
        return cls(table[order, 0], table[order, 1])

    def __len__(self) -> int:
        return len(self.times_s)

    def __getitem__(self, which: slice | NDArray[np.bool_] | NDArray[np.intp]) -> "Series":
        return Series(self.times_s[which], self.values[which])

    def between(self, start_s: float, end_s: float) -> "Series":
        """The part from `start_s` up to, but without, `end_s`."""
        return self[self.times_s.searchsorted(start_s) : self.times_s.searchsorted(end_s)]


@dataclass(frozen=True, slots=True)
class Past:
    """All that is known of one person."""

    glucose_mgdl: Series
    bolus_u: Series = field(default_factory=Series)
    carbs_g: Series = field(default_factory=Series)
    basal_u_per_h: Series = field(default_factory=Series)
    profile: Mapping[str, float] = field(default_factory=dict)
    """Health records, by the names in `features.PROFILE_VARIABLES`."""

    def glucose_only(self) -> "Past":
        return Past(self.glucose_mgdl)

    def between(self, start_s: float, end_s: float) -> "Past":
        return self._each(lambda series: series.between(start_s, end_s))

    def shifted(self, by_s: float) -> "Past":
        return self._each(lambda series: Series(series.times_s + by_s, series.values))

    def copy(self) -> "Past":
        return self._each(lambda series: Series(series.times_s.copy(), series.values.copy()))

    def _each(self, change: Callable[[Series], Series]) -> "Past":
        glucose, bolus = change(self.glucose_mgdl), change(self.bolus_u)
        return Past(glucose, bolus, change(self.carbs_g), change(self.basal_u_per_h), self.profile)


def clip(values: Floats, minimum: float, maximum: float) -> Floats:
    """`np.clip`, which on the few values of one forecast spends most of its time on checks."""
    return np.minimum(np.maximum(values, minimum), maximum)


def to_sensor_range(mgdl: Floats) -> Floats:
    return clip(mgdl, LOW_MGDL, HIGH_MGDL)


def whole_mgdl(mgdl: Floats) -> Floats:
    """As a model sees readings, so that a source's rounding cannot tip an int8 input a step."""
    return to_sensor_range(np.rint(mgdl))


def readings_at(glucose: Series, times_s: Floats) -> Floats:
    """The real reading nearest to each time, or NaN if none is within half a step."""
    if not len(glucose):
        return np.full(times_s.shape, np.nan)
    midpoints_s = (glucose.times_s[1:] + glucose.times_s[:-1]) / 2
    nearest = midpoints_s.searchsorted(times_s)
    close = np.abs(glucose.times_s[nearest] - times_s) < STEP_S / 2
    return np.where(close, glucose.values[nearest], np.nan)
