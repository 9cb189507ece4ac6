"""A person's nights, and how well a figure given at bedtime tells those with a low."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from edge.core import DAY_S, HOUR_S, STEP_S, Floats

from ._events import Events
from ._intervals import Resampling, ratio
from ._outcome import Outcome
from ._timeline import Slots, count_before

_BEDTIME_S = 23 * HOUR_S
_NIGHT_SLOTS = int(7 * HOUR_S // STEP_S)
_MIN_SHARE_WITH_READINGS = 0.7


@dataclass(frozen=True)
class Nights:
    """Seven hours from 23:00 UTC, mostly with readings, and not begun under the limit.

    `bedtimes` has the last slot before each.
    """

    lows: Events
    bedtimes: Slots

    @classmethod
    def find(cls, lows: Events, limit_mgdl: float) -> Self:
        timeline = lows.timeline
        mgdl = timeline.held_mgdl
        times_s = np.interp(np.arange(len(mgdl)), timeline.slots, timeline.times_s)
        evenings = (times_s - _BEDTIME_S) // DAY_S
        slots = np.flatnonzero(evenings[1:] > evenings[:-1])
        seen = count_before(np.isfinite(mgdl), slots + _NIGHT_SLOTS + 1, _NIGHT_SLOTS)
        is_scored = (mgdl[slots] >= limit_mgdl) & (seen >= _MIN_SHARE_WITH_READINGS * _NIGHT_SLOTS)
        return cls(lows, slots[is_scored])

    @property
    def had_low(self) -> NDArray[np.bool_]:
        return self._hold_any(self.lows.onsets)

    @property
    def bedtime_mgdl(self) -> Floats:
        return self.lows.timeline.held_mgdl[self.bedtimes]

    def woke_needlessly(self, warnings: Slots) -> NDArray[np.bool_]:
        return self._hold_any(np.sort(warnings)) & ~self.had_low

    def risks(self, outcome: Outcome) -> Floats:
        """From the newest forecast, which with a 15-minute sensor may be two slots old."""
        risks = np.full(len(self.bedtimes), np.nan)
        for age in (2, 1, 0):
            slots = (self.bedtimes - age).clip(0)
            answered = np.isfinite(outcome.low_risk[slots])
            risks[answered] = outcome.night_low_risk[slots[answered]]
        return risks

    def _hold_any(self, slots: Slots) -> NDArray[np.bool_]:
        before, until = (slots.searchsorted(self.bedtimes + n, "right") for n in (0, _NIGHT_SLOTS))
        holds: NDArray[np.bool_] = until > before
        return holds


def area_under_roc(
    scores: Sequence[Floats], happened: Sequence[NDArray[np.bool_]], resampling: Resampling
) -> Floats:
    """The chance that a night with a low scores above one without, over all people's nights.

    A tie counts half, and a night with a score of NaN is left out.
    """
    pairs = list(zip(scores, happened, strict=True))
    with_low = [score[low & np.isfinite(score)] for score, low in pairs]
    without = [np.sort(score[~low & np.isfinite(score)]) for score, low in pairs]
    low_counts, calm_counts = ([len(each) for each in group] for group in (with_low, without))
    lows, whose = np.concatenate(with_low), np.repeat(np.arange(len(pairs)), low_counts)
    ranks = ((calm.searchsorted(lows) + calm.searchsorted(lows, "right")) / 2 for calm in without)
    wins = np.array([np.bincount(whose, rank, len(pairs)) for rank in ranks], float)
    compared = np.outer(calm_counts, low_counts) * 1.0
    return ratio(resampling.pair_sums(wins), resampling.pair_sums(compared))
