"""The past as seen from one or more forecast times."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from edge._terms.times import DAY_S, STEP_MIN, STEP_S

from .._series import Floats, Past, Series, whole_mgdl
from ._habits import Habits

DAY_AGES_S = np.arange(DAY_S, -1.0, -STEP_S)

Day = tuple[float, Habits]
"""What holds for a whole UTC day: the offset of local time, and the person's habits."""


@dataclass(frozen=True)
class Columns:
    """The ages of a model's columns, oldest first."""

    ages_min: tuple[int, ...]

    @cached_property
    def ages_s(self) -> Floats:
        return np.array([60.0 * age for age in self.ages_min])

    @cached_property
    def places(self) -> NDArray[np.intp]:
        """Where they are in `Moments.day_mgdl`."""
        return len(DAY_AGES_S) - 1 - np.array(self.ages_min, np.intp) // STEP_MIN

    @cached_property
    def to_slopes(self) -> Floats:
        """Takes the columns to their change in units of 8 mg/dL a step; the oldest has none."""
        changes = np.diff(np.eye(len(self.ages_min)), axis=1) * STEP_S / -np.diff(self.ages_s)
        return np.concatenate((np.zeros((len(changes), 1)), changes / 8), axis=1)


class Moments:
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
