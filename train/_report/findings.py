"""All that the page tells of forecasts and warnings, as numbers."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from edge.core import (
    STEP_S,
    Core,
    Floats,
    Forecast,
    Message,
    Model,
    Past,
    Sensitivity,
    Series,
    Settings,
    parse_time,
)
from edge.core.offline import WarningTrial
from edge.replay import arrivals
from firmware_bridge import GlucastError, Reading

from ..metrics._baselines import SIMPLE, best_at_false_rate, last_value, simple_curves, sweep
from ..metrics._errors import Figures, curve_figures
from ..metrics._events import Events, event_scores, plain_alarm
from ..metrics._timeline import Outcome, Slots, Timeline
from .period import Period

_READINGS_WORTH_A_PROGRESS_LINE = 2000
_MAX_PROGRESS_LINES = 50

_HIGHER_ALARM_BY_MGDL = 10


@dataclass(frozen=True)
class Replay:
    """One replay, which tells when each of the three settings would have warned of a low.

    `outcome` and `raised_s` (times, by kind of alert) are for the chosen setting. The outcome's
    curve is the cautious one, since a report draws and grades what people see.
    """

    outcome: Outcome
    raised_s: dict[str, Floats]
    low_warnings: dict[Sensitivity, Slots]

    @classmethod
    def run(
        cls,
        past: Past,
        timeline: Timeline,
        model: Model,
        settings: Settings,
        progress: Callable[[str], None],
    ) -> Self:
        trials = {
            setting: WarningTrial(replace(settings, low_soon=setting, high_soon=None), "low_soon")
            for setting in Sensitivity
        }
        raised_s: dict[str, list[float]] = defaultdict(list)

        def judge_each_setting(reading: Reading, forecast: Forecast | None) -> None:
            for trial in trials.values():
                trial.judge(reading, forecast)

        def as_shown(message: Message) -> Message:
            """Also notes when each alert was raised."""
            if message["type"] == "forecast":
                return message | {"mgdl": message["cautious_mgdl"]}
            if message["type"] == "alert" and message["state"] == "raised":
                if message["cause"] == "model":  # its lows would all count as missed
                    raise GlucastError(f"No report was written. {message['text']}")
                raised_s[message["kind"]].append(parse_time(message["time"]))
            return message

        start_s = float(past.glucose_mgdl.times_s[0])
        core = Core(settings, model, start_s, on_forecast=judge_each_setting)
        outcome = Outcome.from_messages(timeline, map(as_shown, _play(core, past, progress)))
        return cls(
            outcome,
            {kind: np.array(times_s) for kind, times_s in raised_s.items()},
            {
                setting: timeline.slots_at_or_after(np.array(trial.warned_s))
                for setting, trial in trials.items()
            },
        )


def _play(core: Core, past: Past, progress: Callable[[str], None]) -> Iterator[Message]:
    """A replay without the ticks between readings, which only repeat lows and raise `no_data`."""
    total = len(past.glucose_mgdl)
    stride = max(_READINGS_WORTH_A_PROGRESS_LINE, total // _MAX_PROGRESS_LINES)
    for done, (reading, treatments) in enumerate(arrivals(past)):
        if total > stride and done % stride == 0:
            progress(f"Replaying {total:,} readings: {100 * done // total} %")
        yield from core.receive((reading,), reading.time_s, treatments)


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


@dataclass(frozen=True)
class Findings:
    period: Period
    settings: Settings
    model_name: str
    timeline: Timeline
    replay: Replay

    @classmethod
    def gather(
        cls, period: Period, model: Model, settings: Settings, progress: Callable[[str], None]
    ) -> Self:
        timeline = Timeline.of(period.past.glucose_mgdl)
        replay = Replay.run(period.past, timeline, model, settings, progress)
        return cls(period, settings, model.name, timeline, replay)

    @property
    def glucose(self) -> Series:
        return self.period.past.glucose_mgdl

    @property
    def chosen_setting(self) -> Sensitivity:
        return self.settings.low_soon or Sensitivity.STANDARD

    @property
    def has_forecasts(self) -> bool:
        return bool(np.isfinite(self.replay.outcome.low_risk).any())

    @cached_property
    def lows(self) -> Events:
        return Events.find(self.timeline, "low", self.settings.low_mgdl)

    @cached_property
    def by_setting(self) -> dict[Sensitivity, WarningScore]:
        return {
            setting: WarningScore.of(self.lows, warnings)
            for setting, warnings in self.replay.low_warnings.items()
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
        return self.replay.outcome.mgdl[self.scored_origins]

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
        return np.flatnonzero(np.isfinite(self.replay.outcome.low_risk[self.timeline.origins]))
