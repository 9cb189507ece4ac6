"""The kinds of alert, worst first, and how each behaves."""

from dataclasses import dataclass
from enum import Enum, auto


class SnoozeScope(Enum):
    """`edge/core/_alerts/board.py` lists every way in which a snooze ends."""

    THIS_EPISODE = auto()
    """It needs a standing alert, and ends with it."""
    THIS_OR_NEXT_EPISODE = auto()
    """It may be set in advance, and ends when an alert clears."""
    FULL_LENGTH = auto()
    """It may be set in advance, and outlasts any alert that clears."""


@dataclass(frozen=True)
class Kind:
    severity: str
    max_snooze_min: int
    snooze_scope: SnoozeScope = SnoozeScope.FULL_LENGTH
    masked_by: tuple[str, ...] = ()
    """It is silent while one of these stands."""
    ends_snoozes: tuple[str, ...] = ()
    """Its beginning ends these snoozes, which were set when things were less bad."""


MEASURED_LOWS = ("urgent_low", "low")

KINDS = {
    "urgent_low": Kind("urgent", 45, SnoozeScope.THIS_EPISODE, ends_snoozes=("low", "no_data")),
    "low": Kind("alarm", 60, SnoozeScope.THIS_EPISODE, ("urgent_low",), ends_snoozes=("no_data",)),
    "low_soon": Kind("warning", 120, SnoozeScope.THIS_EPISODE, MEASURED_LOWS),
    "no_data": Kind("warning", 24 * 60, SnoozeScope.THIS_OR_NEXT_EPISODE),
    "high": Kind("warning", 8 * 60, masked_by=MEASURED_LOWS),
    "high_soon": Kind("notice", 8 * 60, masked_by=(*MEASURED_LOWS, "low_soon", "high")),
    "sensor": Kind("notice", 24 * 60),
    "degraded": Kind("notice", 24 * 60),
}

HEALTH_KINDS = ("no_data", "sensor", "degraded")
"""These say that Glucast or the sensor is failing; the rest are about glucose."""

CLEAR_BY_MGDL = {"urgent_low": 6, "low": 10, "high": 20}
"""A measured alert is over once glucose is this far inside its limit."""
CLEAR_RISK = 0.04
"""A warning is over once the hour's risk is under this."""
WARNING_REPEAT_MIN = {"low": 60, "high": 120}
