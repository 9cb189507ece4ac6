"""Warnings from the forecast: `low_soon` and `high_soon`."""

import math
from dataclasses import dataclass

from firmware_bridge import Reading

from .._devices import LastWord
from .._forecaster import Forecast
from .._messages import Message
from .._settings import Sensitivity, Settings
from .board import AlertBoard
from .texts import expectation, glucose_now

_REBOUND_MGDL = 15
"""A rise of this much ends a descent, so that the next one gets a warning of its own."""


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
    """A warning stands, unheard, through the low or high that it foretold."""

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

    def judge(self, word: LastWord, forecast: Forecast | None) -> list[Message]:
        """Update the board after the measured alerts have; returns what that cleared."""
        if not self._board.stands("low_soon"):
            self._trough_mgdl = math.inf
        self._trough_mgdl = min(self._trough_mgdl, word.reading.mgdl)
        return [
            *self._judge("low", self._low_policy, word, forecast),
            *self._judge("high", self._high_policy, word, forecast),
        ]

    def _judge(
        self, side: str, policy: WarningPolicy | None, word: LastWord, forecast: Forecast | None
    ) -> list[Message]:
        board, settings, kind, reading = self._board, self._settings, f"{side}_soon", word.reading
        if board.stands(side):
            over = False
        elif policy and forecast:
            imminent, _, hour = forecast.low_risks if side == "low" else forecast.high_risks
            if hour >= policy.hour_risk or imminent >= policy.imminent_risk:
                text = expectation(side, reading, forecast, settings)
                board.hold(kind, text, policy.repeat_min, measured=word.measured)
                return []
            has_rebounded = side == "low" and reading.mgdl >= self._trough_mgdl + _REBOUND_MGDL
            over = hour < policy.clear_risk or has_rebounded
        else:
            over = policy is None or _is_far_from_limit(side, reading, settings)
        if not board.stands(kind):
            return []
        now = glucose_now(reading, settings.unit)
        if not over:
            board.ease(kind, f"A {side} is less likely now: {now}.", word.measured)
            return []
        return board.clear(kind, f"A {side} is no longer expected: {now}.", measured=word.measured)


def _is_far_from_limit(side: str, reading: Reading, settings: Settings) -> bool:
    """Ends a warning when there is no forecast to do it."""
    if side == "low":
        return reading.mgdl >= settings.low_mgdl + 50
    return reading.mgdl <= settings.high_mgdl - 70
