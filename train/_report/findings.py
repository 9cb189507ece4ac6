"""All that the page tells of forecasts and warnings, as numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from edge.core import STEP_S, Floats, Model, Sensitivity, Series, Settings

from ..metrics._errors import Figures, curve_figures
from ..metrics._events import Events
from ..metrics._simple_baselines import last_value
from ..metrics._timeline import Slots, Timeline
from .period import Period
from .rehearsal import Rehearsal
from .warning_scores import WarningScore, best_simple_forecast, limit_alarm

_HIGHER_ALARM_BY_MGDL = 10


@dataclass(frozen=True)
class Findings:
    period: Period
    settings: Settings
    model_name: str
    timeline: Timeline
    rehearsal: Rehearsal

    @classmethod
    def gather(
        cls, period: Period, model: Model, settings: Settings, progress: Callable[[str], None]
    ) -> Self:
        timeline = Timeline.of(period.past.glucose_mgdl)
        rehearsal = Rehearsal.run(period.past, timeline, model, settings, progress)
        return cls(period, settings, model.name, timeline, rehearsal)

    @property
    def glucose(self) -> Series:
        return self.period.past.glucose_mgdl

    @property
    def chosen_setting(self) -> Sensitivity:
        return self.settings.low_soon or Sensitivity.STANDARD

    @property
    def has_forecasts(self) -> bool:
        return bool(np.isfinite(self.rehearsal.outcome.low_risk).any())

    @cached_property
    def lows(self) -> Events:
        return Events.find(self.timeline, "low", self.settings.low_mgdl)

    @cached_property
    def by_setting(self) -> dict[Sensitivity, WarningScore]:
        return {
            setting: WarningScore.of(self.lows, warnings)
            for setting, warnings in self.rehearsal.low_warnings.items()
        }

    @cached_property
    def simple_forecast(self) -> dict[str, float]:
        """At the chosen setting's false warnings a day."""
        false_per_day = self.by_setting[self.chosen_setting].false_per_day
        return best_simple_forecast(self.lows, self.settings.low_mgdl, false_per_day)

    @cached_property
    def by_alarm_level_mgdl(self) -> dict[float, WarningScore]:
        """At the low limit, and a little higher, at a level that is round in the person's unit."""
        unit, low_mgdl = self.settings.unit, self.settings.low_mgdl
        higher_mgdl = unit.to_mgdl(float(unit.number(low_mgdl + _HIGHER_ALARM_BY_MGDL)))
        return {
            level: WarningScore.of(self.lows, limit_alarm(self.lows, level))
            for level in (low_mgdl, higher_mgdl)
        }

    @cached_property
    def scored_origins(self) -> Slots:
        return self.timeline.origins[self._answered]

    @cached_property
    def truth_mgdl(self) -> Floats:
        """The readings in the hour after each scored origin."""
        return self.timeline.truth[self._answered]

    @cached_property
    def forecast_mgdl(self) -> Floats:
        return self.rehearsal.outcome.mgdl[self.scored_origins]

    @cached_property
    def errors(self) -> Figures:
        return curve_figures(self.truth_mgdl, self.forecast_mgdl, 1.0 * self.scored_origins)

    @cached_property
    def last_value_errors(self) -> Figures:
        guess = last_value(self.timeline.mgdl[self.scored_origins, None])
        return curve_figures(self.truth_mgdl, guess, 1.0 * self.scored_origins)

    def times_s(self, slots: Slots) -> Floats:
        """An empty slot is timed from the reading before it."""
        before = self.timeline.slots.searchsorted(slots, "right") - 1
        times_s: Floats = self.timeline.times_s[before]
        return times_s + STEP_S * (slots - self.timeline.slots[before])

    @cached_property
    def _answered(self) -> Slots:
        return np.flatnonzero(np.isfinite(self.rehearsal.outcome.low_risk[self.timeline.origins]))
