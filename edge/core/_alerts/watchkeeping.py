"""Alerts that say the watch itself is failing: `no_data`, `sensor` and `degraded`."""

from collections.abc import Mapping

from firmware_bridge import Reading

from .._messages import Message
from .._settings import Settings
from .board import AlertBoard
from .texts import duration

_NO_DATA_REPEAT_MIN = 30
_NO_DATA_AFTER_LOW_REPEAT_MIN = 10
_SLOWEST_NO_DATA_REPEAT_MIN = 240
_PROBLEM_REPEAT_MIN = 12 * 60
_LAST_STATES = {"urgent_low": "an urgent low", "low": "a low", "low_soon": "a low expected"}


def hold_no_data(
    board: AlertBoard, settings: Settings, last: Reading | None, silent_s: float, now_s: float
) -> None:
    """Carries the last known state. Repeats slow down: the sensor may be off on purpose."""
    text = f"No glucose reading for {duration(silent_s)}."
    danger = next((words for kind, words in _LAST_STATES.items() if board.stands(kind)), None)
    if last:
        text += f" The last was {settings.unit.reading(last.mgdl)}"
        text += f", with {danger}." if danger else "."
    first_min = _NO_DATA_AFTER_LOW_REPEAT_MIN if danger else _NO_DATA_REPEAT_MIN
    doublings = min(max(board.soundings("no_data") - 1, 0), 8)
    repeat_min = min(first_min * 2**doublings, _SLOWEST_NO_DATA_REPEAT_MIN)
    board.hold("no_data", text, now_s, repeat_min, severity="alarm" if danger else None)


def set_problem(
    board: AlertBoard, kind: str, cause: str, text: str | None, now_s: float
) -> list[Message]:
    """One cause of a `sensor` or `degraded` alert holds, or with None is over."""
    if text is not None:
        board.hold(kind, text, now_s, _PROBLEM_REPEAT_MIN, cause=cause)
        return []
    if not board.stands(kind, cause):
        return []
    return board.clear(kind, f"Resolved: {cause.replace('_', ' ')}.", now_s, cause=cause)


def set_sensor_problems(
    board: AlertBoard, problems: Mapping[str, str], now_s: float
) -> list[Message]:
    """Exactly these causes hold."""
    causes = dict.fromkeys([*board.causes("sensor"), *problems])
    return [
        cleared
        for cause in causes
        for cleared in set_problem(board, "sensor", cause, problems.get(cause), now_s)
    ]
