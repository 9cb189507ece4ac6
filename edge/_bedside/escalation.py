"""The ladder's steps, and how far up them each unacknowledged alert has come. Pure."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from edge._terms.kinds import KINDS

from .alerts import LOW_KINDS, SEVERITIES, TEST, UNWATCHED, Alert

_MAX_URGENT_WAIT_S = 15 * 60
_SUCCESSOR_WITHIN_S = 10.0  # one alert's end and the next one's beginning are two messages


class Hours(NamedTuple):
    """Minutes after local midnight. They may run past it."""

    start_min: int
    end_min: int

    def contains(self, minute: int) -> bool:
        return (minute - self.start_min) % 1440 <= (self.end_min - self.start_min - 1) % 1440


NIGHT = Hours(22 * 60, 7 * 60)

NIGHT_WAITS_MIN: Mapping[str, float | None] = {"high": None, "no_data": 20}
"""For a step that names neither kinds nor a severity, how much longer these warnings wait at
night; None is until the morning. docs/reference/bedside.md has the wakings that this saves."""


@dataclass(frozen=True, kw_only=True)
class Step:
    """One [[bedside.ladder]] table: which alerts a channel rings for, and after how long."""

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
        if alert.severity == "notice" or (self.hours and not self.hours.contains(minute)):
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


class Progress(NamedTuple):
    steps: list[Step]
    """Those that it has reached."""
    next_step_s: float
    is_served: bool
    """Whether any step tells of it at this hour, now or later."""


@dataclass
class _Escalation:
    alert: Alert
    began_s: float
    worst: tuple[int, bool]
    """The rank of the worst alert in this unanswered run."""
    reached: set[Step] = field(default_factory=set)
    eased_s: float | None = None
    ended_s: float = math.inf


class Escalations:
    """Which steps each unacknowledged alert has reached, and when it reaches the next."""

    def __init__(
        self, steps: Sequence[Step], night: Hours, night_waits_min: Mapping[str, float | None]
    ) -> None:
        self._steps = steps
        self._night, self._night_waits_min = night, night_waits_min
        self._by_alert: dict[str, _Escalation] = {}

    def is_escalating(self, alert: Alert) -> bool:
        return alert.id in self._by_alert

    def resume(self, alert: Alert, began_s: float) -> None:
        """For an alert raised before we were listening: its age counts towards each step."""
        self._by_alert.setdefault(alert.id, _Escalation(alert, began_s, alert.rank))

    def advance(
        self, alert: Alert, now_s: float, minute: int, failing: Collection[str]
    ) -> Progress:
        if alert.id not in self._by_alert:
            self._by_alert[alert.id] = self._begin(alert, now_s)
        escalation = self._by_alert[alert.id]
        if escalation.eased_s is not None:  # the minutes in which it eased do not count
            escalation.began_s += now_s - escalation.eased_s
        escalation.eased_s, escalation.ended_s = None, math.inf
        steps: list[Step] = []
        next_step_s, waits = math.inf, self._waits(alert, minute)
        for wait_s, step in waits:
            nobody_hears = bool(steps) and all(earlier.channel in failing for earlier in steps)
            was_told = step in escalation.reached and wait_s < math.inf
            if was_told or nobody_hears or now_s >= escalation.began_s + wait_s:
                steps.append(step)
            else:
                next_step_s = min(next_step_s, escalation.began_s + wait_s)
        escalation.reached.update(steps)
        return Progress(steps, next_step_s, bool(waits))

    def pause(self, alert: Alert, now_s: float) -> None:
        if (escalation := self._by_alert.get(alert.id)) and escalation.eased_s is None:
            escalation.eased_s = now_s

    def answered(self, alert: Alert) -> None:
        self._by_alert.pop(alert.id, None)

    def keep_only(self, current_ids: Collection[str], now_s: float) -> None:
        """Forget alerts that have ended, after a moment in which a successor may take over."""
        for key in self._by_alert.keys() - current_ids:
            escalation = self._by_alert[key]
            escalation.ended_s = min(escalation.ended_s, now_s)
            if now_s - escalation.ended_s >= _SUCCESSOR_WITHIN_S:
                del self._by_alert[key]

    def _begin(self, alert: Alert, now_s: float) -> _Escalation:
        """An alert that is worse than any before it starts the ladder again. Whoever was told of
        one low goes on being told as it changes, and no other successor puts off the next step."""
        escalation = _Escalation(alert, now_s, alert.rank)
        for earlier in self._by_alert.values():
            is_live = earlier.eased_s is None and now_s - earlier.ended_s < _SUCCESSOR_WITHIN_S
            if is_live and _are_one_low(alert, earlier.alert):
                escalation.reached |= earlier.reached
                escalation.worst = max(escalation.worst, earlier.worst)
                if alert.rank <= earlier.worst:
                    escalation.began_s = min(escalation.began_s, earlier.began_s)
        return escalation

    def _waits(self, alert: Alert, minute: int) -> list[tuple[float, Step]]:
        """Soonest first. A step with an endless wait is a last resort, if all others fail."""
        night_waits_min = self._night_waits_min if self._night.contains(minute) else {}
        steps = [step for step in self._steps if step.is_for(alert.person)]
        each = [(step.wait_s(alert, minute, night_waits_min), step) for step in steps]
        waits = [(wait_s, step) for wait_s, step in each if wait_s is not None]
        if must_wake(alert):
            last_resorts = [(math.inf, step) for wait_s, step in each if wait_s is None]
            waits = waits + last_resorts if waits else [(step.after_s, step) for step in steps]
        waits.sort(key=lambda pair: pair[0])
        if must_wake(alert) and waits:
            waits[0] = min(waits[0][0], _MAX_URGENT_WAIT_S), waits[0][1]
        return waits


def _are_one_low(alert: Alert, other: Alert) -> bool:
    both_are_lows = all(each.kind in LOW_KINDS or each.carries for each in (alert, other))
    return both_are_lows and alert.person == other.person
