"""Sorts what arrives: what history keeps, what a forecast starts from, and what alerts go by."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import attrgetter

from edge._terms.times import FRESH_S
from firmware_bridge import Reading

from ._clock import Clock
from ._devices import (
    ALLOWED_SKEW_S,
    NEXT_READING_S,
    Devices,
    LatestReading,
    is_dated_ahead,
)
from ._history import History, as_glucose

_MAX_TREND_MGDL_PER_MIN = 20
_MAX_DEVICE_NAME_LENGTH = 100


@dataclass(slots=True)
class Arrival:
    """What one delivery of readings brought."""

    added: list[Reading] = field(default_factory=list)
    """What is new in history."""
    from_other_devices: list[Reading] = field(default_factory=list)
    """From another device than the one that history follows."""
    present: Reading | None = None
    """The newest reading in history, if it is new and fresh. A forecast starts from it."""
    new_latest: list[LatestReading] = field(default_factory=list)
    """Of the devices' latest readings, those that are new."""
    overtaken: list[Reading] = field(default_factory=list)
    """What led up to them since the last delivery, as after a lost link."""
    filled: list[Reading] = field(default_factory=list)
    """What fills a gap behind a reading that had already come."""
    ahead_s: float = 0.0
    """How far in the future a new reading is dated."""


class Intake:
    """History follows one device at a time: two that disagree would make a zigzag of it."""

    def __init__(self, clock: Clock, history: History, devices: Devices, low_mgdl: float) -> None:
        self._clock = clock
        self._history = history
        self._devices = devices
        self._low_mgdl = low_mgdl
        self._followed: str | None = None

    def take(self, readings: Iterable[Reading]) -> Arrival:
        arrival, now_s, history = Arrival(), self._clock.wall_s, self._history
        new: dict[str, list[Reading]] = defaultdict(list)
        copies: dict[str, list[Reading]] = defaultdict(list)
        newest_before_s, newest_s = min(history.newest_time_s, now_s), -math.inf
        for reading in _usable(readings):
            is_new = not (history.holds(reading) or self._devices.latest_like(reading))
            if reading.time_s <= now_s + ALLOWED_SKEW_S:
                newest_s = reading.time_s
                reading = self._store(reading, is_new, arrival)
            elif is_new:
                arrival.ahead_s = reading.time_s - now_s
            (new if is_new else copies)[reading.device].append(reading)

        for name in dict.fromkeys([*new, *copies]):
            if latest := self._devices.update(name, new[name], copies[name], newest_s):
                arrival.new_latest.append(latest)
        if arrival.added:
            last = arrival.added[-1]
            is_ahead = is_dated_ahead(new[last.device], now_s)
            is_fresh = now_s - last.time_s <= FRESH_S and not is_ahead
            if last.time_s == history.newest_time_s and is_fresh:
                arrival.present = last
            if arrival.present or len(arrival.added) > 1:
                arrival.overtaken = self._overtaken(arrival, newest_before_s)
            arrival.filled = [
                r for r in arrival.added if r.time_s < newest_before_s - NEXT_READING_S
            ]
        return arrival

    def _store(self, reading: Reading, is_new: bool, arrival: Arrival) -> Reading:
        """Put it in history if it belongs there. Gives it back with its trend."""
        history = self._history
        if is_new:  # history from before the clock went back would stay "newest" for hours
            history.forget_after(self._clock.wall_s + 2 * ALLOWED_SKEW_S)
        is_newest = reading.time_s > history.newest_time_s
        followed = arrival.added[-1].device if arrival.added else self._followed
        if followed not in (None, reading.device) and history.has_near(reading, NEXT_READING_S):
            if is_new:
                arrival.from_other_devices.append(reading)
            return reading
        if not history.add_reading(reading, rewrites=is_new and reading.mgdl < self._low_mgdl):
            return reading
        if is_newest:
            self._followed = reading.device
        if reading.trend_mgdl_per_min is None:
            trend = history.trend_mgdl_per_min(reading)
            reading = Reading(reading.time_s, reading.mgdl, trend, reading.device)
        arrival.added.append(reading)
        return reading

    def _overtaken(self, arrival: Arrival, after_s: float) -> list[Reading]:
        """One device's recovery says nothing of another's low, so it counts only without one."""
        last = arrival.added[-1]
        latest = next(
            (each for each in arrival.new_latest if each.reading.device == last.device), None
        )
        others = (other for other in self._devices.each_latest() if other is not latest)
        if latest is None or any(other.reading.mgdl < self._low_mgdl for other in others):
            return []
        return [r for r in arrival.added if after_s < r.time_s < latest.reading.time_s]


def _usable(readings: Iterable[Reading]) -> list[Reading]:
    """Oldest first, and of two for one moment the lower."""
    usable = []
    for raw in readings:
        if math.isfinite(raw.time_s) and (mgdl := as_glucose(raw.mgdl)) is not None:
            trend = raw.trend_mgdl_per_min
            if trend is not None and not abs(trend) <= _MAX_TREND_MGDL_PER_MIN:
                trend = None
            usable.append(Reading(raw.time_s, mgdl, trend, raw.device[:_MAX_DEVICE_NAME_LENGTH]))
    return sorted(usable, key=attrgetter("time_s", "mgdl"))
