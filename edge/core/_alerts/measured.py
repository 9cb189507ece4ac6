"""Alerts on what the sensor reads. They need no model, no history and no disk."""

import math

from firmware_bridge import Reading

from .._messages import Message
from .._settings import Settings
from .board import AlertBoard
from .texts import glucose_now

_URGENT_LOW_REPEAT_MIN = 5
_LOW_REPEAT_MIN = 15
_RECOVERING_LOW_REPEAT_MIN = 30
_HIGH_REPEAT_MIN = 60
_RECOVERING_HIGH_REPEAT_MIN = 180
_RECOVERING_MGDL_PER_MIN = 0.7
_CLEAR_BY_MGDL = {"urgent_low": 6, "low": 10, "high": 20}
_CLEAR_AFTER_S = 14 * 60
_SOONEST_CLEAR_S = 210  # or two uploaders that disagree would raise and clear by turns
_LONGEST_GAP_S = 20 * 60
_SUDDEN_DROP_MGDL = 25
_SUDDEN_WITHIN_S = 6 * 60
_SUDDEN_DROP = (
    " The drop was sudden. Pressure on the sensor can do that, but take it as real until checked."
)


class MeasuredAlerts:
    """An alert clears once glucose is well inside its limit, or just inside for 15 minutes."""

    def __init__(self, settings: Settings, board: AlertBoard) -> None:
        self._settings = settings
        self._board = board
        self._inside_since_s: dict[str, float] = {}
        self._beyond_s: dict[str, float] = {}
        self._previous: Reading | None = None

    def judge(self, reading: Reading, now_s: float) -> list[Message]:
        """Update the board from a fresh reading; returns what that cleared."""
        settings, board, unit = self._settings, self._board, self._settings.unit
        previous, self._previous = self._previous, reading
        if previous is None or not 0 <= reading.time_s - previous.time_s <= _LONGEST_GAP_S:
            self._inside_since_s.clear()
        slope = reading.trend_mgdl_per_min or 0.0
        rising, falling = slope >= _RECOVERING_MGDL_PER_MIN, slope <= -_RECOVERING_MGDL_PER_MIN
        low_repeat_min = _RECOVERING_LOW_REPEAT_MIN if rising else _LOW_REPEAT_MIN
        high_repeat_min = _RECOVERING_HIGH_REPEAT_MIN if falling else _HIGH_REPEAT_MIN
        cleared: list[Message] = []
        for kind, title, inside_mgdl, repeat_min in (
            ("low", "Low", reading.mgdl - settings.low_mgdl, low_repeat_min),
            (
                "urgent_low",
                "Urgent low",
                reading.mgdl - settings.urgent_low_mgdl,
                _URGENT_LOW_REPEAT_MIN,
            ),
            # Whole mg/dL: the Bluetooth format has no tenths this high.
            ("high", "High", round(settings.high_mgdl) - round(reading.mgdl), high_repeat_min),
        ):
            if inside_mgdl < 0:
                self._inside_since_s.pop(kind, None)
                self._beyond_s[kind] = now_s
                note = _SUDDEN_DROP if kind != "high" and _is_sudden(previous, reading) else ""
                board.hold(kind, f"{title}: {glucose_now(reading, unit)}.{note}", now_s, repeat_min)
            elif board.stands(kind):
                cleared += self._recover(kind, title, inside_mgdl, reading, now_s)
        return cleared

    def _recover(
        self, kind: str, title: str, inside_mgdl: float, reading: Reading, now_s: float
    ) -> list[Message]:
        inside_s = reading.time_s - self._inside_since_s.setdefault(kind, reading.time_s)
        just_beyond = 0 <= now_s - self._beyond_s.get(kind, -math.inf) < _SOONEST_CLEAR_S
        if just_beyond or (inside_mgdl < _CLEAR_BY_MGDL[kind] and inside_s < _CLEAR_AFTER_S):
            # Out of the urgent range but still low, someone must keep hearing of it.
            if kind == "urgent_low" and reading.mgdl < self._settings.low_mgdl:
                text = f"Still very low: {glucose_now(reading, self._settings.unit)}."
                self._board.hold(kind, text, now_s, _LOW_REPEAT_MIN)
            else:
                self._board.hush(
                    kind, f"{title} is easing: {glucose_now(reading, self._settings.unit)}."
                )
            return []
        del self._inside_since_s[kind]
        still_low = kind == "urgent_low" and reading.mgdl < self._settings.low_mgdl
        if still_low:
            self._board.make_due("low")  # so that "cleared" is not the last word
        lead = "No longer urgent, but still low" if still_low else f"{title} is over"
        return self._board.clear(
            kind, f"{lead}: {glucose_now(reading, self._settings.unit)}.", now_s
        )


def _is_sudden(previous: Reading | None, reading: Reading) -> bool:
    return (
        previous is not None
        and 0 < reading.time_s - previous.time_s <= _SUDDEN_WITHIN_S
        and previous.mgdl - reading.mgdl >= _SUDDEN_DROP_MGDL
    )
