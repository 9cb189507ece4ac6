"""One replay that tells what each of the three settings would have said."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from edge.core import Core, Floats, Message, Model, Past, Sensitivity, Settings, parse_time
from edge.core._alerts.board import AlertBoard
from edge.core._alerts.expected import ExpectedAlerts
from edge.core._devices import LastWord
from edge.core._forecaster import Forecast
from edge.replay import _arrivals
from firmware_bridge import GlucastError

from ..metrics._listener import Listener
from ..metrics._outcome import Outcome
from ..metrics._timeline import Slots, Timeline

_READINGS_WORTH_A_PROGRESS_LINE = 2000
_MOST_PROGRESS_LINES = 50


@dataclass(frozen=True)
class Rehearsal:
    """`outcome` and `raised_s` (times, by kind of alert) are for the chosen setting.

    The outcome's curve is the cautious one, since a report draws and grades what people see.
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
        core = _OverheardCore(settings, model, float(past.glucose_mgdl.times_s[0]))
        outcome = Outcome.from_messages(timeline, map(_as_shown, core.play(past, progress)))
        return cls(
            outcome,
            {kind: np.array(times_s) for kind, times_s in core.raised_s.items()},
            {
                setting: timeline.slots_at_or_after(np.array(listener.warned_s))
                for setting, listener in core.listeners.items()
            },
        )


def _as_shown(message: Message) -> Message:
    is_forecast = message["type"] == "forecast"
    return message | {"mgdl": message["cautious_mgdl"]} if is_forecast else message


class _OverheardAlerts(ExpectedAlerts):
    def __init__(self, settings: Settings, board: AlertBoard, listeners: list[Listener]) -> None:
        super().__init__(settings, board)
        self._listeners = listeners

    def judge(self, word: LastWord, forecast: Forecast | None) -> list[Message]:
        for listener in self._listeners:
            listener.hear(word.reading, forecast)
        return super().judge(word, forecast)


class _OverheardCore(Core):
    """Messages hold too little of a forecast to judge it again, so the listeners sit inside."""

    def __init__(self, settings: Settings, model: Model, now_s: float) -> None:
        super().__init__(settings, model, now_s)
        self.listeners = {
            setting: Listener(replace(settings, low_soon=setting, high_soon=None), "low_soon")
            for setting in Sensitivity
        }
        self._alerts.expected = _OverheardAlerts(settings, self._board, [*self.listeners.values()])
        self.raised_s: dict[str, list[float]] = defaultdict(list)

    def play(self, past: Past, progress: Callable[[str], None]) -> Iterator[Message]:
        """A replay without the ticks between readings, which only repeat lows and miss data."""
        total = len(past.glucose_mgdl)
        stride = max(_READINGS_WORTH_A_PROGRESS_LINE, total // _MOST_PROGRESS_LINES)
        for done, (reading, treatments) in enumerate(_arrivals(past)):
            if total > stride and done % stride == 0:
                progress(f"Replaying {total:,} readings: {100 * done // total} %")
            for message in self.receive((reading,), reading.time_s, treatments):
                if message["type"] == "alert" and message["state"] == "raised":
                    if message["cause"] == "model":  # its lows would all count as missed
                        raise GlucastError(f"No report was written. {message['text']}")
                    self.raised_s[message["kind"]].append(parse_time(message["time"]))
                yield message
