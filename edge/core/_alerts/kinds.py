"""The kinds of alert, worst first, and how each behaves."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    severity: str
    longest_snooze_min: int
    masked_by: tuple[str, ...] = ()
    snooze_ends_with_it: bool = False
    """A snooze is then for one episode: the next one sounds."""
    wakes: tuple[str, ...] = ()
    """Raising it ends these snoozes, which were set when things were less bad."""


KINDS = {
    "urgent_low": Kind("urgent", 45, snooze_ends_with_it=True, wakes=("low", "no_data")),
    "low": Kind(
        "alarm", 60, masked_by=("urgent_low",), snooze_ends_with_it=True, wakes=("no_data",)
    ),
    "low_soon": Kind("warning", 120, masked_by=("urgent_low", "low"), snooze_ends_with_it=True),
    "no_data": Kind("warning", 24 * 60, snooze_ends_with_it=True),
    "high": Kind("warning", 8 * 60, masked_by=("urgent_low", "low")),
    "high_soon": Kind("notice", 8 * 60, masked_by=("urgent_low", "low", "low_soon", "high")),
    "sensor": Kind("notice", 24 * 60),
    "degraded": Kind("notice", 24 * 60),
}

WATCH_KINDS = ("no_data", "sensor", "degraded")
"""These are about the watch itself; the rest are about glucose."""
