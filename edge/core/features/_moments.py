"""The past as seen from one or more forecast times."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from firmware_bridge import HIGH_MGDL, LOW_MGDL

from .._series import DAY_S, STEP_MIN, STEP_S, Floats, Past, Series
from ._habits import Habits

DAY_AGES_S = np.arange(DAY_S, -1.0, -STEP_S)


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
        """Takes the columns to their change per five minutes; the oldest has none."""
        changes = np.diff(np.eye(len(self.ages_min)), axis=1) * STEP_S / -np.diff(self.ages_s)
        return np.concatenate((np.zeros((len(changes), 1)), changes), axis=1)


class Moments:
    """Arrays have a row for each origin: the time of a real reading that a forecast starts from.

    Interpolating at or before a real reading cannot touch a later one. That is why a whole trace
    in training, and the ring buffer on the device, give the same numbers.

    On the device there is one origin, and the time goes into the number of numpy calls, not their
    size. So features share one grid of the last day, and prefer a table or a matrix to steps.
    """

    def __init__(
        self, past: Past, origins_s: Floats, columns: Columns, utc_offset_s: float, habits: Habits
    ) -> None:
        self.past = past
        self.origins_s = origins_s[:, None]
        self.columns = columns
        self.utc_offset_s = utc_offset_s
        self.habits = habits
        self._last_origin_s = origins_s[-1]
        self.recent = self.since(origins_s[0] - DAY_S)
        self.day_mgdl: Floats = np.interp(
            self.origins_s - DAY_AGES_S, self.recent.times_s, self.recent.values
        )
        """Every five minutes. Gaps are straight lines; before the first reading is its value."""
        self.glucose_mgdl = self.day_mgdl.take(columns.places, axis=1)

    def since(self, start_s: float) -> Series:
        """The readings from the last one before `start_s` to the last origin."""
        glucose = self.past.glucose_mgdl
        first, end = glucose.times_s.searchsorted((start_s, self._last_origin_s + 0.5)).tolist()
        first = max(first - 1, 0)
        # Whole mg/dL, so that a source's rounding cannot tip an int8 input over a step.
        values = np.rint(glucose.values[first:end])
        np.minimum(np.maximum(values, LOW_MGDL, out=values), HIGH_MGDL, out=values)
        return Series(glucose.times_s[first:end], values)


def totals(amounts: Series, edges_s: Floats) -> Floats:
    """The sum of `amounts` after each edge, up to and with the next."""
    recent = amounts.between(edges_s[0, 0], edges_s[-1, -1] + 1)
    running = np.concatenate(([0.0], recent.values.cumsum()))
    reached: Floats = running[recent.times_s.searchsorted(edges_s, "right")]
    return reached[:, 1:] - reached[:, :-1]
