"""How well Glucast, a simple forecast or a plain limit alarm would have warned of the lows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from edge.core import Floats

from ..metrics._events import Events, event_scores, plain_alarm
from ..metrics._matched import best_at_false_rate, sweep
from ..metrics._simple_baselines import SIMPLE, simple_curves
from ..metrics._timeline import Slots


@dataclass(frozen=True)
class WarningScore:
    """`leads_min` has a value for each scored low: 0 if it came unwarned."""

    leads_min: Floats
    warned: int
    warned_15_min_ahead: int
    mean_lead_min: float
    false_warnings: Slots
    false_per_day: float

    @classmethod
    def of(cls, lows: Events, warnings: Slots) -> Self:
        tally = lows.tally(warnings)
        scores = event_scores(tally)
        _, warned, ahead, *_ = tally
        return cls(
            lows.leads_min(warnings),
            int(warned),
            int(ahead),
            float(scores["mean_lead_min"]),
            lows.false_warnings(warnings),
            float(scores["false_per_day"]),
        )


def best_simple_forecast(lows: Events, limit_mgdl: float, false_per_day: float) -> dict[str, float]:
    """The best of the simple baselines of `glucast evaluate`, figure by figure, at that rate."""
    swept = [
        sweep([lows], simple_curves(name, [lows.timeline]), "low", limit_mgdl)[0] for name in SIMPLE
    ]
    return best_at_false_rate(np.concatenate(swept), false_per_day)


def limit_alarm(lows: Events, level_mgdl: float) -> Slots:
    """When an alarm on readings under `level_mgdl` sounds.

    On the way back up from a low it misleads nobody, so that is not held against it.
    """
    mgdl = lows.timeline.mgdl
    slots = np.arange(len(mgdl))
    latest_low, latest_clear = (
        np.maximum.accumulate(np.where(flags, slots, -1))
        for flags in (lows.during, mgdl >= level_mgdl)
    )
    sounded = plain_alarm(slots[mgdl < level_mgdl])
    recovering = sounded[latest_low[sounded] > latest_clear[sounded]]
    return np.setdiff1d(sounded, lows.false_warnings(recovering))
