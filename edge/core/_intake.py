"""Sorts what arrives into history, the present, and readings dated in the future."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from operator import attrgetter

from firmware_bridge import Reading

from ._history import History, as_glucose

FRESH_S = 15 * 60
ALLOWED_SKEW_S = 5 * 60 + 30
_SAME_MOMENT_S = 55  # closer than any sensor's own readings
_FASTEST_TREND_MGDL_PER_MIN = 20
_TIME = attrgetter("time_s")


@dataclass(slots=True)
class Arrival:
    added: list[Reading]
    present: Reading | None = None
    """The newest reading in history, if it is new and fresh. A forecast starts from it."""
    to_judge: Reading | None = None
    """What the alerts go by: the present, unless a lower value competes with it."""
    ahead_s: float | None = None
    """How far in the future a new reading is dated; 0 once the dates are right again."""


class Intake:
    def __init__(self, history: History, low_mgdl: float) -> None:
        self._history = history
        self._low_mgdl = low_mgdl
        self._future_time_s = math.nan
        self._future: Reading | None = None  # it says nothing of its age, so dated by its arrival
        self._redated = False

    def clock_moved(self) -> None:
        """History or the clock was shifted, which may make a stored reading the present."""
        self._future, self._redated = None, True

    def take(self, readings: Iterable[Reading], now_s: float) -> Arrival:
        arrival, copies, future = Arrival([]), [], None
        for raw in sorted([r for r in readings if math.isfinite(r.time_s)], key=_TIME):
            if (mgdl := as_glucose(raw.mgdl)) is None:
                continue
            if raw.time_s > now_s + ALLOWED_SKEW_S:
                future = Reading(raw.time_s, mgdl)
            elif added := self._add(raw, mgdl, now_s):
                arrival.added.append(added)
            else:
                copies.append(Reading(raw.time_s, mgdl))
        is_new = bool(arrival.added) and arrival.added[-1].time_s == self._history.newest_time_s
        newest = arrival.added[-1] if is_new else self._history.newest()
        if newest and not -ALLOWED_SKEW_S <= now_s - newest.time_s <= FRESH_S:
            newest = None
        if is_new or self._redated:
            arrival.present = newest
        self._redated = False
        self._note_future(arrival, future, now_s)
        arrival.to_judge = self._choose(arrival, newest, copies, now_s)
        return arrival

    def _add(self, raw: Reading, mgdl: float, now_s: float) -> Reading | None:
        # History from before the clock went back would stay "newest", and silence every alert.
        self._history.forget_after(now_s + 2 * ALLOWED_SKEW_S)
        if not self._history.add_reading(raw.time_s, mgdl):
            return None
        trend = raw.trend_mgdl_per_min
        if trend is None or not abs(trend) <= _FASTEST_TREND_MGDL_PER_MIN:
            trend = self._history.trend_mgdl_per_min(raw.time_s, mgdl)
        return Reading(raw.time_s, mgdl, trend)

    def _note_future(self, arrival: Arrival, future: Reading | None, now_s: float) -> None:
        if future and future.time_s != self._future_time_s:
            self._future_time_s, self._future = future.time_s, Reading(now_s, future.mgdl)
            arrival.ahead_s = future.time_s - now_s
        elif self._future and now_s - self._future.time_s > FRESH_S:
            self._future = None
        if arrival.present and self._future is None:
            arrival.ahead_s = 0

    def _choose(
        self, arrival: Arrival, newest: Reading | None, copies: list[Reading], now_s: float
    ) -> Reading | None:
        """Where values compete to be the present, a low one wins: no filter may hide it."""
        future = self._future
        if newest and (copies or arrival.added != [arrival.present]):
            since_s = min(newest.time_s, now_s) - _SAME_MOMENT_S
            rivals = [r for r in (*arrival.added, *copies) if r.time_s >= since_s]
            lowest = min(rivals, key=lambda reading: reading.mgdl, default=newest)
            if lowest.mgdl < min(self._low_mgdl, newest.mgdl):
                return lowest
        if arrival.present:
            future_is_worse = future and future.mgdl < min(self._low_mgdl, arrival.present.mgdl)
            return future if future_is_worse else arrival.present
        if arrival.ahead_s and future:
            contradicted = newest and newest.mgdl < future.mgdl and future.mgdl >= self._low_mgdl
            return None if contradicted else future
        return None
