"""How far up the ladder each unanswered alert has come."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from edge._terms.kinds import MEASURED_LOWS

from .standing import Alert
from .steps import Hours, Step, must_wake

_LONGEST_URGENT_WAIT_S = 15 * 60
_SEQUEL_WITHIN_S = 10.0  # one alert's end and the next one's beginning are two messages
_LOW_FAMILY = (*MEASURED_LOWS, "low_soon")


class Progress(NamedTuple):
    steps: list[Step]
    """Those that it has reached."""
    next_step_s: float
    is_served: bool
    """Whether any step tells of it at this hour, now or later."""


@dataclass
class _Climb:
    alert: Alert
    began_s: float
    worst: tuple[int, bool]
    """The gravity of the worst alert in this unanswered run."""
    reached: set[Step] = field(default_factory=set)
    eased_s: float | None = None
    ended_s: float = math.inf


class Climbs:
    def __init__(
        self, steps: Sequence[Step], night: Hours, night_waits_min: Mapping[str, float | None]
    ) -> None:
        self._steps = steps
        self._night, self._night_waits_min = night, night_waits_min
        self._climbs: dict[str, _Climb] = {}

    def is_climbing(self, alert: Alert) -> bool:
        return alert.id in self._climbs

    def take_up(self, alert: Alert, began_s: float) -> None:
        """It stood before we were listening, and that must not put off the next step."""
        self._climbs.setdefault(alert.id, _Climb(alert, began_s, alert.gravity))

    def advance(
        self, alert: Alert, now_s: float, minute: int, failing: Collection[str]
    ) -> Progress:
        climb = self._climbs[alert.id] = self._climbs.get(alert.id) or self._begin(alert, now_s)
        if climb.eased_s is not None:  # the minutes in which it eased do not count
            climb.began_s += now_s - climb.eased_s
        climb.eased_s, climb.ended_s = None, math.inf
        steps: list[Step] = []
        next_step_s, waits = math.inf, self._waits(alert, minute)
        for wait_s, step in waits:
            nobody_hears = bool(steps) and all(earlier.channel in failing for earlier in steps)
            was_told = step in climb.reached and wait_s < math.inf
            if was_told or nobody_hears or now_s >= climb.began_s + wait_s:
                steps.append(step)
            else:
                next_step_s = min(next_step_s, climb.began_s + wait_s)
        climb.reached.update(steps)
        return Progress(steps, next_step_s, bool(waits))

    def pause(self, alert: Alert, now_s: float) -> None:
        if (climb := self._climbs.get(alert.id)) and climb.eased_s is None:
            climb.eased_s = now_s

    def answered(self, alert: Alert) -> None:
        self._climbs.pop(alert.id, None)

    def keep_only(self, standing_ids: Collection[str], now_s: float) -> None:
        """And for a moment those that have ended, in case a sequel comes."""
        for key in self._climbs.keys() - standing_ids:
            climb = self._climbs[key]
            climb.ended_s = min(climb.ended_s, now_s)
            if now_s - climb.ended_s >= _SEQUEL_WITHIN_S:
                del self._climbs[key]

    def _begin(self, alert: Alert, now_s: float) -> _Climb:
        """An alert that is worse than any before it starts the ladder again. Whoever was told of
        one low goes on being told as it changes, and no other sequel puts off the next step."""
        climb = _Climb(alert, now_s, alert.gravity)
        for earlier in self._climbs.values():
            is_live = earlier.eased_s is None and now_s - earlier.ended_s < _SEQUEL_WITHIN_S
            if is_live and _are_one_low(alert, earlier.alert):
                climb.reached |= earlier.reached
                climb.worst = max(climb.worst, earlier.worst)
                if alert.gravity <= earlier.worst:
                    climb.began_s = min(climb.began_s, earlier.began_s)
        return climb

    def _waits(self, alert: Alert, minute: int) -> list[tuple[float, Step]]:
        """Soonest first. A step with an endless wait is a last resort, if all others fail."""
        night_waits_min = self._night_waits_min if self._night.hold(minute) else {}
        steps = [step for step in self._steps if step.is_for(alert.person)]
        each = [(step.wait_s(alert, minute, night_waits_min), step) for step in steps]
        waits = [(wait_s, step) for wait_s, step in each if wait_s is not None]
        if must_wake(alert):
            last_resorts = [(math.inf, step) for wait_s, step in each if wait_s is None]
            waits = waits + last_resorts if waits else [(step.after_s, step) for step in steps]
        waits.sort(key=lambda pair: pair[0])
        if must_wake(alert) and waits:
            waits[0] = min(waits[0][0], _LONGEST_URGENT_WAIT_S), waits[0][1]
        return waits


def _are_one_low(alert: Alert, other: Alert) -> bool:
    both_are_lows = all(each.kind in _LOW_FAMILY or each.carries for each in (alert, other))
    return both_are_lows and alert.person == other.person
