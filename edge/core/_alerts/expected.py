"""Warnings from the forecast: `low_soon` and `high_soon`."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from edge._terms.kinds import CLEAR_RISK, WARNING_REPEAT_MIN
from edge._terms.times import STEP_MIN
from firmware_bridge import Reading

from .._devices import LatestReading
from .._forecaster import Forecast
from .._messages import Message, glucose_now
from .._settings import Sensitivity, Settings
from .board import AlertBoard

_REBOUND_MGDL = 15
"""A rise of this much ends a descent, so that the next one gets a warning of its own."""
_SMOOTHING_S = 65
_MIN_HOUR_WEIGHT = 0.4  # so that a low which is all but certain warns, however far off
# The threshold rises by up to this factor as the time spent near the limit goes between these.
_NEAR_LOW_SHARES, _MAX_NEAR_LOW_FACTOR = (0.1, 0.2), 1.3


class _Cadence(NamedTuple):
    weights: tuple[float, float, float]
    """Of the risks within 10, 30 and 60 minutes."""
    threshold_factor: float


# Noise each minute makes the far risks flicker over any threshold, so the near one counts most.
_EVERY_MINUTE = _Cadence((0.75, 0.15, 0.1), 0.9)
_EVERY_5_MINUTES = _Cadence((0.5, 0.25, 0.25), 1.0)
# The next reading may come too late, so a lower risk is enough.
_EVERY_15_MINUTES = _Cadence((0.5, 0.25, 0.25), 0.68)
_MAX_EVERY_MINUTE_S, _MIN_EVERY_15_MINUTES_S = 150, 480


@dataclass(frozen=True)
class LowPolicy:
    """Warn when a weighted mean of the three risks reaches the threshold.

    So a low that is far off must be likely, and one that is near need only be possible.
    """

    threshold: float

    def warns(self, forecast: Forecast) -> bool:
        cadence = _EVERY_5_MINUTES
        if forecast.interval_s <= _MAX_EVERY_MINUTE_S:
            cadence = _EVERY_MINUTE
        elif forecast.interval_s >= _MIN_EVERY_15_MINUTES_S:
            cadence = _EVERY_15_MINUTES
        risk = sum(w * r for w, r in zip(cadence.weights, forecast.low_risks, strict=True))
        risk = max(risk, _MIN_HOUR_WEIGHT * forecast.low_risks[-1])
        threshold = self.threshold * cadence.threshold_factor
        return risk >= threshold * _near_low_factor(forecast.near_low_share)


@dataclass(frozen=True)
class HighPolicy:
    """Warn when either the hour's risk or that of the next ten minutes reaches its threshold."""

    hour_risk: float
    imminent_risk: float

    def warns(self, forecast: Forecast) -> bool:
        imminent, _, hour = forecast.high_risks
        return hour >= self.hour_risk or imminent >= self.imminent_risk


WarningPolicy = LowPolicy | HighPolicy

LOW_POLICIES = {
    Sensitivity.QUIET: LowPolicy(0.36),
    Sensitivity.STANDARD: LowPolicy(0.27),
    Sensitivity.EARLY: LowPolicy(0.10),
}
HIGH_POLICIES = {
    Sensitivity.QUIET: HighPolicy(0.8, 0.7),
    Sensitivity.STANDARD: HighPolicy(0.7, 0.35),
    Sensitivity.EARLY: HighPolicy(0.6, 0.2),
}


class ExpectedAlerts:
    """A warning stays open, in silence, during the low or high that it warned of."""

    def __init__(
        self,
        settings: Settings,
        board: AlertBoard,
        policies: tuple[WarningPolicy | None, WarningPolicy | None] | None = None,
    ) -> None:
        self._settings = settings
        self._board = board
        self._low_policy, self._high_policy = policies or (
            LOW_POLICIES[settings.low_soon] if settings.low_soon else None,
            HIGH_POLICIES[settings.high_soon] if settings.high_soon else None,
        )
        self._trough_mgdl = math.inf
        self._last_forecast: Forecast | None = None

    def judge(self, latest: LatestReading, forecast: Forecast | None) -> list[Message]:
        """Update the board after the measured alerts have; returns what that cleared."""
        if not self._board.stands("low_soon"):
            self._trough_mgdl = math.inf
        self._trough_mgdl = min(self._trough_mgdl, latest.reading.mgdl)
        if forecast and self._last_forecast:
            forecast = _smoothed(forecast, self._last_forecast)
        self._last_forecast = forecast
        return [
            *self._judge("low", self._low_policy, latest, forecast),
            *self._judge("high", self._high_policy, latest, forecast),
        ]

    def _judge(
        self,
        side: str,
        policy: WarningPolicy | None,
        latest: LatestReading,
        forecast: Forecast | None,
    ) -> list[Message]:
        board, settings, kind, reading = self._board, self._settings, f"{side}_soon", latest.reading
        if board.stands(side):
            over = False
        elif policy and forecast:
            if policy.warns(forecast):
                text = _warning_text(side, reading, forecast, settings)
                board.hold(kind, text, WARNING_REPEAT_MIN[side], measured=latest.measured)
                return []
            has_rebounded = side == "low" and reading.mgdl >= self._trough_mgdl + _REBOUND_MGDL
            hour_risk = (forecast.low_risks if side == "low" else forecast.high_risks)[-1]
            over = hour_risk < CLEAR_RISK or has_rebounded
        else:
            over = policy is None or _is_far_from_limit(side, reading, settings)
        if not board.stands(kind):
            return []
        now = glucose_now(reading, settings.unit)
        if not over:
            board.ease(kind, f"A {side} is still possible: {now}.", latest.measured)
            return []
        return board.clear(
            kind, f"A {side} is no longer expected: {now}.", measured=latest.measured
        )


def _near_low_factor(near_low_share: float) -> float:
    """Someone who lives just above the limit is warned most often, so their threshold is higher."""
    start, end = _NEAR_LOW_SHARES
    extent = min(max((near_low_share - start) / (end - start), 0), 1)
    return 1 + extent * (_MAX_NEAR_LOW_FACTOR - 1)


def _smoothed(forecast: Forecast, before: Forecast) -> Forecast:
    """With the risk of a low averaged over the last minute or two, if readings come that fast."""
    since_s = forecast.time_s - before.time_s
    if forecast.interval_s > _MAX_EVERY_MINUTE_S or since_s <= 0:
        return forecast
    kept = math.exp(-since_s / _SMOOTHING_S)
    pairs = zip(before.low_risks, forecast.low_risks, strict=True)
    return forecast._replace(low_risks=[kept * old + (1 - kept) * new for old, new in pairs])


def _is_far_from_limit(side: str, reading: Reading, settings: Settings) -> bool:
    """Ends a warning when there is no forecast to do it."""
    if side == "low":
        return reading.mgdl >= settings.low_mgdl + 50
    return reading.mgdl <= settings.high_mgdl - 70


def _warning_text(side: str, reading: Reading, forecast: Forecast, settings: Settings) -> str:
    """What may come and when: by the curve that people see, or else by the band's edge."""
    if side == "low":
        limit, sign, way = settings.low_mgdl, 1, "under"
        edge, risk = forecast.lower_mgdl, forecast.low_risks[-1]
    else:
        limit, sign, way = settings.high_mgdl, -1, "over"
        edge, risk = forecast.upper_mgdl, forecast.high_risks[-1]
    when = "possible within the hour"
    verb_for_curve = "expected" if risk >= 0.5 else "possible"
    for verb, line in ((verb_for_curve, forecast.cautious_mgdl), ("possible", edge)):
        crossings = [step for step, mgdl in enumerate(line, 1) if sign * (mgdl - limit) < 0]
        if crossings:
            when = f"{verb} in about {crossings[0] * STEP_MIN} minutes"
            break
    return (
        f"{side.capitalize()} {when}: {min(5 * round(20 * risk), 95)} % risk of going {way} "
        f"{settings.unit.amount(limit)}. Now {glucose_now(reading, settings.unit)}."
    )
