"""The readings and treatments that the core remembers."""

import math
from collections.abc import Mapping

from firmware_bridge import LOW_MGDL, Reading, Treatment

from ._ring_buffer import RingBuffer
from ._series import Past
from .features import HABIT_DAYS

HISTORY_DAYS = HABIT_DAYS + 1
SAME_READING_S = 30
"""A phone and a watch upload one reading seconds apart; real readings are a minute apart."""

_PLAUSIBLE_MGDL = (20, 1000)
_TREND_OVER_S = 15 * 60
_LONGEST_TREND_S = 21 * 60
_SHORTEST_TREND_S = 4 * 60


def as_glucose(mgdl: float) -> float | None:
    """A value as the core keeps it, or None for an error code."""
    least, most = _PLAUSIBLE_MGDL
    return max(round(float(mgdl), 1), LOW_MGDL) if least <= mgdl <= most else None


class History:
    """Fixed in size, with room for a one-minute sensor and a closed loop's doses."""

    def __init__(self, profile: Mapping[str, float]) -> None:
        self._profile = profile
        self._glucose = RingBuffer(HISTORY_DAYS * 1440)
        self._bolus = RingBuffer(HISTORY_DAYS * 288)
        self._basal = RingBuffer(HISTORY_DAYS * 288)
        self._carbs = RingBuffer(HISTORY_DAYS * 48)

    def past(self) -> Past:
        """Valid until the next change."""
        bolus, carbs, basal = self._bolus.held, self._carbs.held, self._basal.held
        return Past(self._glucose.held, bolus, carbs, basal, self._profile)

    def replace(self, past: Past) -> None:
        self._glucose.replace(past.glucose_mgdl)
        self._bolus.replace(past.bolus_u)
        self._carbs.replace(past.carbs_g)
        self._basal.replace(past.basal_u_per_h)

    @property
    def newest_time_s(self) -> float:
        return self._glucose.newest_time_s

    def newest(self) -> Reading | None:
        held = self._glucose.held
        return Reading(held.times_s.item(-1), held.values.item(-1)) if len(held) else None

    def forget_after(self, time_s: float) -> None:
        if self._glucose.newest_time_s > time_s:
            self.replace(self.past().between(-math.inf, time_s))

    def add_reading(self, time_s: float, mgdl: float) -> bool:
        """False if it was here already."""
        if self._glucose.near(time_s, SAME_READING_S):
            return False
        self._glucose.insert(time_s, mgdl)
        return True

    def add_treatment(self, treatment: Treatment) -> None:
        """The same amount at the same second counts once."""
        for buffer, amount in (
            (self._bolus, treatment.bolus_u or None),
            (self._carbs, treatment.carbs_g or None),
            (self._basal, treatment.basal_u_per_h),
        ):
            usable = amount is not None and 0 <= amount < math.inf
            if amount is not None and usable and amount not in buffer.near(treatment.time_s, 0.5):
                buffer.insert(treatment.time_s, amount)

    def trend_mgdl_per_min(self, time_s: float, mgdl: float) -> float | None:
        """The slope from about a quarter of an hour before a reading."""
        held = self._glucose.held
        index = int(held.times_s.searchsorted(time_s - _TREND_OVER_S - 90))
        for earlier in (index, index - 1):
            if 0 <= earlier < len(held.times_s):
                span_s = time_s - held.times_s.item(earlier)
                if _SHORTEST_TREND_S <= span_s <= _LONGEST_TREND_S:
                    return 60 * (mgdl - held.values.item(earlier)) / span_s
        return None
