"""Values in time order: the form in which the core and training both hold the past."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]

STEP_MIN = 5
STEP_S = 60 * STEP_MIN
HORIZON_STEPS = 12
HOUR_S = 3600
DAY_S = 86400


@dataclass(frozen=True, slots=True)
class Series:
    """Parallel arrays, oldest first."""

    times_s: Floats = field(default_factory=lambda: np.empty(0))
    values: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def from_pairs(cls, pairs: Iterable[tuple[float, float]]) -> Self:
        """Sort (time, value) pairs by time; equal times keep their order."""
        table = np.array(list(pairs), dtype=np.float64).reshape(-1, 2)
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

    def glucose_only(self) -> "Past":
        return Past(self.glucose_mgdl)

    def between(self, start_s: float, end_s: float) -> "Past":
        return Past(
            self.glucose_mgdl.between(start_s, end_s),
            self.bolus_u.between(start_s, end_s),
            self.carbs_g.between(start_s, end_s),
            self.basal_u_per_h.between(start_s, end_s),
        )
