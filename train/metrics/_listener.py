"""The core's alert rules without its model, to judge one run of forecasts in several ways."""

from edge.core import Settings
from edge.core._alerts.board import AlertBoard
from edge.core._alerts.expected import ExpectedAlerts, WarningPolicy
from edge.core._alerts.measured import MeasuredAlerts
from edge.core._clock import Clock
from edge.core._devices import LastWord
from edge.core._forecaster import Forecast
from firmware_bridge import Reading


class Listener:
    """Notes when one kind of warning sounds. Each reading is taken to come on time."""

    def __init__(
        self,
        settings: Settings,
        kind: str,
        policies: tuple[WarningPolicy | None, WarningPolicy | None] | None = None,
    ) -> None:
        self._kind = kind
        self._clock = Clock(0)
        self.board = AlertBoard(self._clock)
        self._measured = MeasuredAlerts(settings, self.board, self._clock)
        self._expected = ExpectedAlerts(settings, self.board, policies)
        self.warned_s: list[float] = []

    def hear(self, reading: Reading, forecast: Forecast | None) -> None:
        self._clock.advance(reading.time_s)
        word = LastWord.arriving(reading, self._clock)
        self._measured.judge(word)
        self._expected.judge(word, forecast)
        if self.board.sound([self._kind], with_reading=True):
            self.warned_s.append(reading.time_s)
