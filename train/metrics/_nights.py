"""A person's nights, and how well a figure given at bedtime tells those with a low."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from edge._terms.night import MIN_SEEN_SHARE, NIGHT_STEPS
from edge.core import DAY_S, HOUR_S, Floats

from ._events import Events
from ._intervals import Resampling, ratio
from ._timeline import Outcome, Slots, count_before

BEDTIME_HOUR = 23
BEDTIME_S = BEDTIME_HOUR * HOUR_S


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
        evenings = (times_s - BEDTIME_S) // DAY_S
        slots = np.flatnonzero(evenings[1:] > evenings[:-1])
        seen = count_before(np.isfinite(mgdl), slots + NIGHT_STEPS + 1, NIGHT_STEPS)
        is_scored = (mgdl[slots] >= limit_mgdl) & (seen >= MIN_SEEN_SHARE * NIGHT_STEPS)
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
        before, until = (slots.searchsorted(self.bedtimes + n, "right") for n in (0, NIGHT_STEPS))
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
