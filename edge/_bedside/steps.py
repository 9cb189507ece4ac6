"""A step of the ladder: which alerts it serves, and how long it lets them wait."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from edge._terms.kinds import KINDS

from .standing import SEVERITIES, TEST, UNWATCHED, Alert


class Hours(NamedTuple):
    """Minutes after local midnight. They may run past it."""

    start_min: int
    end_min: int

    def hold(self, minute: int) -> bool:
        return (minute - self.start_min) % 1440 <= (self.end_min - self.start_min - 1) % 1440


NIGHT = Hours(22 * 60, 7 * 60)

NIGHT_WAITS_MIN: Mapping[str, float | None] = {"high": None, "no_data": 20}
"""For a step that names neither kinds nor a severity, how much longer these warnings wait at
night; None is until the morning. docs/users/bedside-settings.md has the wakings that this saves."""


@dataclass(frozen=True, kw_only=True)
class Step:
    channel: str
    after_s: float = 0.0
    kinds: frozenset[str] | None = None
    severity: str | None = None
    """The mildest that it serves."""
    hours: Hours | None = None
    people: frozenset[str] | None = None

    def is_for(self, person: str) -> bool:
        return self.people is None or person in self.people

    def wait_s(
        self, alert: Alert, minute: int, night_waits_min: Mapping[str, float | None]
    ) -> float | None:
        """How long an alert goes unanswered before this step tells of it; None if it never does."""
        if alert.kind == TEST:
            return self.after_s
        if alert.severity == "notice" or (self.hours and not self.hours.hold(minute)):
            return None
        kinds = {alert.kind, alert.carries}
        kinds |= {"low"} if "urgent_low" in kinds else set()
        if self.kinds is not None and self.kinds.isdisjoint(kinds):
            return None
        if self.severity is not None:
            severities = (
                alert.severity,
                *([KINDS[alert.carries].severity] if alert.carries else ()),
            )
            is_served = max(map(SEVERITIES.index, severities)) >= SEVERITIES.index(self.severity)
            return self.after_s if is_served else None
        if self.kinds is None and alert.severity == "warning":
            more_min = night_waits_min.get(alert.kind, 0)
            return None if more_min is None else self.after_s + 60 * more_min
        return self.after_s


def must_wake(alert: Alert) -> bool:
    """An urgent low, or what would hide one. No setting mutes these on every step."""
    return alert.kind == UNWATCHED or "urgent_low" in (alert.kind, alert.carries)
