"""The time that the core was last given, and how much has elapsed whatever the clock was set to."""

from typing import NamedTuple

_JITTER_S = 30
_ROUNDING_S = 0.001


class Stamp(NamedTuple):
    """A moment, in elapsed seconds. At minus infinity, nobody knows how long ago it was."""

    elapsed_s: float
    before_restart: bool = False


class Clock:
    """Dates come from `wall_s`. Every wait is measured with `since`, never between two dates."""

    def __init__(self, now_s: float) -> None:
        self.wall_s = now_s
        self._offset_s = now_s
        self._elapsed_s = 0.0
        self._overlooked_downtime_s = 0.0

    def advance(self, now_s: float) -> bool:
        """False if the time went back without `jumped`, so that what elapsed is unknown."""
        is_known = now_s - self._offset_s >= self._elapsed_s - _JITTER_S
        if not is_known:
            self._offset_s = now_s - self._elapsed_s
        self.wall_s, self._elapsed_s = now_s, max(self._elapsed_s, now_s - self._offset_s)
        return is_known

    def jumped(self, by_s: float) -> None:
        self.wall_s += by_s
        self._offset_s += by_s
        self.was_slow_by(by_s)

    def was_slow_by(self, seconds: float) -> None:
        """A Pi starts at the time at which it stopped, so it was off for longer than it seemed."""
        self._overlooked_downtime_s += max(seconds, 0)

    def now(self) -> Stamp:
        return Stamp(self._elapsed_s)

    def ago(self, age_s: float, *, before_restart: bool = False) -> Stamp:
        return Stamp(self._elapsed_s - age_s, before_restart)

    def since(self, stamp: Stamp) -> float:
        overlooked_s = self._overlooked_downtime_s if stamp.before_restart else 0
        return self._elapsed_s - stamp.elapsed_s + overlooked_s

    def date_of(self, stamp: Stamp) -> float:
        """What the clock, as it is set now, would have said then."""
        overlooked_s = self._overlooked_downtime_s if stamp.before_restart else 0
        return stamp.elapsed_s + self._offset_s - overlooked_s

    def left_of(self, length_s: float, began: Stamp) -> float:
        """What is left of a wait. Exactly 0 once it is over, despite rounding."""
        left_s = length_s - self.since(began)
        return left_s if left_s > _ROUNDING_S else 0.0
