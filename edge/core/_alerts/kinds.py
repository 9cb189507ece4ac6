"""The kinds of alert, worst first, and how each behaves."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    severity: str
    longest_snooze_min: int
    masked_by: tuple[str, ...] = ()


KINDS = {
    "urgent_low": Kind("urgent", 45),
    "low": Kind("alarm", 60, masked_by=("urgent_low",)),
    "low_soon": Kind("warning", 120, masked_by=("urgent_low", "low")),
    "no_data": Kind("warning", 24 * 60),
    "high": Kind("warning", 8 * 60, masked_by=("urgent_low", "low")),
    "high_soon": Kind("notice", 8 * 60, masked_by=("urgent_low", "low", "low_soon", "high")),
    "sensor": Kind("notice", 24 * 60),
    "degraded": Kind("notice", 24 * 60),
}
