"""The past as seen from one or more forecast times."""

import numpy as np

from firmware_bridge import HIGH_MGDL, LOW_MGDL

from .._series import DAY_S, Floats, Past, Series
from ._habits import Habits


class Moments:
    """Arrays have a row for each origin: the time of a real reading that a forecast starts from.

    Interpolating at or before a real reading cannot touch a later one. That is why a whole trace
    in training, and the ring buffer on the device, give the same numbers.
    """

    def __init__(
        self, past: Past, origins_s: Floats, ages_s: Floats, utc_offset_s: float, habits: Habits
    ) -> None:
        self.past = past
        self.origins_s = origins_s[:, None]
        self.ages_s = ages_s
        self.utc_offset_s = utc_offset_s
        self.habits = habits
        self.recent = _recent(past.glucose_mgdl, origins_s[0] - DAY_S, origins_s[-1])
        self.columns_s = self.origins_s - ages_s
        self.glucose_mgdl = self.glucose_at(self.columns_s)
        self.newest_mgdl = self.glucose_mgdl[:, -1:]

    def glucose_at(self, times_s: Floats) -> Floats:
        """Straight lines across gaps; before the first reading, that reading's value."""
        return np.interp(times_s, self.recent.times_s, self.recent.values)

    def totals(self, amounts: Series, edges_s: Floats) -> Floats:
        """The sum of `amounts` after each edge, up to and with the next."""
        recent = amounts.between(edges_s[0, 0], edges_s[-1, -1] + 1)
        if not len(recent):
            return np.zeros((len(edges_s), edges_s.shape[1] - 1))
        running = np.concatenate(([0.0], recent.values.cumsum()))
        reached: Floats = running[recent.times_s.searchsorted(edges_s, "right")]
        return reached[:, 1:] - reached[:, :-1]


def _recent(glucose: Series, start_s: float, end_s: float) -> Series:
    first = max(int(glucose.times_s.searchsorted(start_s)) - 1, 0)
    end = glucose.times_s.searchsorted(end_s, "right")
    # Whole mg/dL, so that a source's rounding cannot tip an int8 input over a step.
    values = np.minimum(np.maximum(np.rint(glucose.values[first:end]), LOW_MGDL), HIGH_MGDL)
    return Series(glucose.times_s[first:end], values)
