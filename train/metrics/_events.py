"""Lows and highs as events, and how well warnings foretold them."""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from edge._terms.kinds import WARNING_REPEAT_MIN
from edge.core import HORIZON_STEPS, STEP_MIN, Floats

from ._timeline import Side, Slots, Timeline, count_before

_RUN = 3
_AHEAD_STEPS = 3
_MAX_NOTICE_MIN = 30


@dataclass(frozen=True)
class Events:
    """Three slots in a row beyond the limit begin one; three inside it, or three empty, end it."""

    timeline: Timeline
    onsets: Slots
    during: NDArray[np.bool_]

    @classmethod
    def find(cls, timeline: Timeline, side: Side, limit_mgdl: float) -> "Events":
        mgdl = timeline.held_mgdl
        beyond, empty = is_beyond(mgdl, side, limit_mgdl), np.isnan(mgdl)
        ends = np.arange(len(mgdl)) + _RUN
        begins = count_before(beyond, ends, _RUN) == _RUN
        stops = (count_before(~beyond & ~empty, ends, _RUN) == _RUN) | (
            count_before(empty, ends, _RUN) == _RUN
        )
        latest_change = np.maximum.accumulate(np.where(begins | stops, np.arange(len(mgdl)), -1))
        during = (latest_change >= 0) & begins[latest_change]
        return cls(timeline, np.flatnonzero(during & ~np.r_[False, during[:-1]]), during)

    def scored_onsets(self) -> Slots:
        """Those that anyone could have seen coming: 20 of the 30 minutes before have readings."""
        return self._scored_onsets

    def leads_min(self, warnings: Slots) -> Floats:
        """For each scored event, how early its first warning in the hour before came; else 0."""
        onsets, warnings = self.scored_onsets(), np.sort(warnings)
        first = np.r_[warnings, np.inf][warnings.searchsorted(onsets - HORIZON_STEPS)]
        leads_min: Floats = STEP_MIN * np.maximum(onsets - first, 0)
        return leads_min

    def false_warnings(self, warnings: Slots) -> Slots:
        """No event began in the next hour, and enough of that hour was seen to know it."""
        judged = self._is_next_hour_seen[warnings]
        next_onset = np.r_[self.onsets, np.inf][self.onsets.searchsorted(warnings, "right")]
        false = judged & ~self.during[warnings] & (next_onset - warnings > HORIZON_STEPS)
        return np.compress(false, warnings)

    def tally(self, warnings: Slots) -> Floats:
        """Counts that add up over people; `event_scores` reads them."""
        return self.tally_with_notice(warnings)[:-1]

    def tally_with_notice(self, warnings: Slots) -> Floats:
        """With the minutes of notice last: at most 30 of each lead are of use."""
        leads_min = self.leads_min(warnings)
        return np.array(
            [
                len(leads_min),
                (leads_min > 0).sum(),
                (leads_min >= STEP_MIN * _AHEAD_STEPS).sum(),
                leads_min.sum(),
                len(self.false_warnings(warnings)),
                self.timeline.days,
                leads_min.clip(max=_MAX_NOTICE_MIN).sum(),
            ]
        )

    @cached_property
    def _scored_onsets(self) -> Slots:
        seen = count_before(np.isfinite(self.timeline.held_mgdl), self.onsets, 6)
        return self.onsets[(self.onsets >= 6) & (seen >= 4)]

    @cached_property
    def _is_next_hour_seen(self) -> NDArray[np.bool_]:
        seen = np.isfinite(self.timeline.held_mgdl)
        return count_before(seen, np.arange(len(seen)) + HORIZON_STEPS + 1, HORIZON_STEPS) >= 9


def event_scores(tally: Floats) -> dict[str, Floats]:
    """From tallies that are summed over people, along the last axis. NaN with nothing to count."""
    events, warned, ahead, lead_min, false, days, *notice_min = np.moveaxis(tally, -1, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        scores = {
            "warned": warned / events,
            "warned_15_min_ahead": ahead / events,
            "mean_lead_min": lead_min / warned,
            "false_per_day": false / days,
        }
        return scores | ({"notice_min": notice_min[0] / events} if notice_min else {})


def is_beyond(mgdl: Floats, side: Side, limit_mgdl: float) -> NDArray[np.bool_]:
    return mgdl < limit_mgdl if side == "low" else mgdl > limit_mgdl


def plain_alarm(slots: Slots, side: Side = "low") -> Slots:
    """Of the slots in which a simple alarm's condition holds, those in which it sounds.

    It waits as long as `low_soon` or `high_soon` does before it repeats.
    """
    due, sounded, index = slots.tolist(), [], 0
    while index < len(due):
        sounded.append(due[index])
        index = bisect_left(due, due[index] + WARNING_REPEAT_MIN[side] // STEP_MIN, index)
    return np.array(sounded, np.intp)
