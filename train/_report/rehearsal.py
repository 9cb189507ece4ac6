"""One replay that tells what each of the three settings would have said."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from edge.core import (
    Core,
    Floats,
    Forecast,
    Message,
    Model,
    Past,
    Sensitivity,
    Settings,
    parse_time,
)
from edge.core.offline import WarningTrial
from edge.replay import arrivals
from firmware_bridge import GlucastError, Reading

from ..metrics._outcome import Outcome
from ..metrics._timeline import Slots, Timeline

_READINGS_WORTH_A_PROGRESS_LINE = 2000
_MOST_PROGRESS_LINES = 50


@dataclass(frozen=True)
class Rehearsal:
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
    stride = max(_READINGS_WORTH_A_PROGRESS_LINE, total // _MOST_PROGRESS_LINES)
    for done, (reading, treatments) in enumerate(arrivals(past)):
        if total > stride and done % stride == 0:
            progress(f"Replaying {total:,} readings: {100 * done // total} %")
        yield from core.receive((reading,), reading.time_s, treatments)
