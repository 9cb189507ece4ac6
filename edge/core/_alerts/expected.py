"""Warnings from the forecast: `low_soon` and `high_soon`."""

from dataclasses import dataclass

from firmware_bridge import Reading

from .._forecaster import Forecast
from .._messages import Message
from .._settings import Sensitivity, Settings
from .board import AlertBoard
from .texts import expectation, glucose_now


@dataclass(frozen=True)
class WarningPolicy:
    """Warn when either risk is reached.

    The hour's risk gives the early warnings. The lower bar on the next ten minutes catches the
    lows that never looked likely until the last moment.
    """

    hour_risk: float
    imminent_risk: float
    repeat_min: float
    clear_risk: float = 0.04


LOW_POLICIES = {
    Sensitivity.QUIET: WarningPolicy(0.6, 0.3, 60),
    Sensitivity.STANDARD: WarningPolicy(0.5, 0.13, 60),
    Sensitivity.EARLY: WarningPolicy(0.24, 0.06, 60),
}
HIGH_POLICIES = {
    Sensitivity.QUIET: WarningPolicy(0.8, 0.7, 120),
    Sensitivity.STANDARD: WarningPolicy(0.7, 0.35, 120),
    Sensitivity.EARLY: WarningPolicy(0.6, 0.2, 120),
}


class ExpectedAlerts:
    """A warning stands, unheard, through the low or high that it foretold, and clears after it."""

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

    def judge(self, reading: Reading, forecast: Forecast | None, now_s: float) -> list[Message]:
        """Update the board after the measured alerts have; returns what that cleared."""
        return [
            *self._judge("low", self._low_policy, reading, forecast, now_s),
            *self._judge("high", self._high_policy, reading, forecast, now_s),
        ]

    def _judge(
        self,
        side: str,
        policy: WarningPolicy | None,
        reading: Reading,
        forecast: Forecast | None,
        now_s: float,
    ) -> list[Message]:
        board, settings, kind = self._board, self._settings, f"{side}_soon"
        if board.stands(side):
            over = False
        elif policy and forecast:
            imminent, _, hour = forecast.low_risks if side == "low" else forecast.high_risks
            if hour >= policy.hour_risk or imminent >= policy.imminent_risk:
                text = expectation(side, reading, forecast, settings)
                board.hold(kind, text, now_s, policy.repeat_min)
                return []
            over = hour < policy.clear_risk
        else:
            over = policy is None or _is_far_from_limit(side, reading, settings)
        if not board.stands(kind):
            return []
        now = glucose_now(reading, settings.unit)
        if not over:
            board.hush(kind, f"A {side} is less likely now: {now}.")
            return []
        return board.clear(kind, f"A {side} is no longer expected: {now}.", now_s)


def _is_far_from_limit(side: str, reading: Reading, settings: Settings) -> bool:
    """Ends a warning when there is no forecast to do it."""
    if side == "low":
        return reading.mgdl >= settings.low_mgdl + 50
    return reading.mgdl <= settings.high_mgdl - 70
