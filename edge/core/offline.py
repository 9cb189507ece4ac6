"""What training and evaluation need of the core, besides `Core` itself. The device uses none of it.

They must see readings and judge forecasts exactly as the device does, so they use its code.
"""

from collections.abc import Iterator

from firmware_bridge import Reading

from ._alerts.board import AlertBoard
from ._alerts.expected import ExpectedAlerts, HighPolicy, LowPolicy, WarningPolicy
from ._alerts.measured import MeasuredAlerts
from ._clock import Clock
from ._devices import LatestReading
from ._forecaster import Forecast, Forecaster
from ._model import MAX_INPUT, RISK_LIMITS_MGDL, RISK_WITHIN_STEPS, Model, margins
from ._night import NIGHT_FEATURES, NightOutlook
from ._series import Past, Series, readings_at, to_sensor_range, whole_mgdl
from ._settings import Settings

__all__ = [
    "MAX_INPUT",
    "NIGHT_FEATURES",
    "RISK_LIMITS_MGDL",
    "RISK_WITHIN_STEPS",
    "HighPolicy",
    "LowPolicy",
    "NightOutlook",
    "WarningPolicy",
    "WarningTrial",
    "forecast_each",
    "margins",
    "readings_at",
    "to_sensor_range",
    "whole_mgdl",
]


def forecast_each(
    glucose: Series, model: Model, settings: Settings
) -> Iterator[tuple[Reading, Forecast | None]]:
    """Each reading, with the forecast made from it and from those before it."""
    forecaster = Forecaster(model, settings)
    for index in range(len(glucose)):
        reading = Reading(glucose.times_s.item(index), glucose.values.item(index))
        yield reading, forecaster.forecast(Past(glucose[: index + 1]))


class WarningTrial:
    """Notes when one kind of warning would have sounded, given forecasts that are already made.

    So one run of a model can be judged under many settings. Each reading is taken to come on time.
    `policies`, for a low and for a high, replace those that the settings name.
    """

    def __init__(
        self,
        settings: Settings,
        kind: str,
        policies: tuple[WarningPolicy | None, WarningPolicy | None] | None = None,
    ) -> None:
        self._kind = kind
        self._clock = Clock(0)
        self._board = AlertBoard(self._clock)
        self._measured = MeasuredAlerts(settings, self._board, self._clock)
        self._expected = ExpectedAlerts(settings, self._board, policies)
        self.warned_s: list[float] = []

    def judge(self, reading: Reading, forecast: Forecast | None) -> None:
        self._clock.advance(reading.time_s)
        latest = LatestReading.arriving(reading, self._clock)
        self._measured.judge(latest)
        self._expected.judge(latest, forecast)
        if self._board.sound([self._kind], with_reading=True):
            self.warned_s.append(reading.time_s)
