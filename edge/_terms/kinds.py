"""The kinds of alert, worst first, and how each behaves."""

from dataclasses import dataclass
from enum import Enum, auto


class SnoozeScope(Enum):
    THIS_EPISODE = auto()
    """It needs a standing alert, and ends with it."""
    THIS_OR_NEXT_EPISODE = auto()
    """It may be set in advance, and ends when an alert clears."""
    ITS_TIME = auto()


@dataclass(frozen=True)
class Kind:
    severity: str
    longest_snooze_min: int
    snooze_scope: SnoozeScope = SnoozeScope.ITS_TIME
    masked_by: tuple[str, ...] = ()
    wakes: tuple[str, ...] = ()
    """Its beginning ends these snoozes, which were set when things were less bad."""


MEASURED_LOWS = ("urgent_low", "low")

KINDS = {
    "urgent_low": Kind("urgent", 45, SnoozeScope.THIS_EPISODE, wakes=("low", "no_data")),
    "low": Kind("alarm", 60, SnoozeScope.THIS_EPISODE, ("urgent_low",), wakes=("no_data",)),
    "low_soon": Kind("warning", 120, SnoozeScope.THIS_EPISODE, MEASURED_LOWS),
    "no_data": Kind("warning", 24 * 60, SnoozeScope.THIS_OR_NEXT_EPISODE),
    "high": Kind("warning", 8 * 60, masked_by=MEASURED_LOWS),
    "high_soon": Kind("notice", 8 * 60, masked_by=(*MEASURED_LOWS, "low_soon", "high")),
    "sensor": Kind("notice", 24 * 60),
    "degraded": Kind("notice", 24 * 60),
}

WATCH_KINDS = ("no_data", "sensor", "degraded")
"""These are about the watch itself; the rest are about glucose."""
