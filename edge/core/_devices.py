"""Each device's latest reading. Alerts go by these, not by the newest timestamp of all.

A device's latest is its newest reading, however late it comes. A reading dated before that only
fills history, unless the device has gone on from there at the pace of the clock, which means that
its clock was set back. Where readings compete, a low one wins.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Self

from edge._terms.times import DAY_S, FRESH_S, HOUR_S
from firmware_bridge import SAME_READING_S, Reading

from ._clock import Clock, Stamp
from ._history import History, is_copy

ALLOWED_SKEW_S = 5 * 60 + 30
MAX_GAP_S = 20 * 60
NEXT_READING_S = 270
"""A five-minute sensor's next reading is at least this much later."""

MAX_DEVICES = 16

_UNKNOWN_DEVICE = "\0"  # the next device to send a reading takes its place
_PACE_TOLERANCE_S = 150  # a poll's delay, and an upload's
_OVERTAKEN_BY_S = HOUR_S
_STUCK_AFTER_S = 89 * 60
_CAN_BE_STUCK_MGDL = (41, 399)  # beyond these, apps give one number for LOW or HIGH
_MGDL = attrgetter("mgdl")


@dataclass(frozen=True, slots=True)
class LatestReading:
    """The reading that stands for a device's present state, and that alerts go by."""

    reading: Reading
    measured: Stamp
    """A reading dated ahead says nothing of its age, so it counts as taken when it arrived."""
    arrived: Stamp
    heard_s: float
    """The date of its arrival, or its own if that is later."""
    drop_mgdl: float = 0.0
    """How far glucose fell in the five minutes before it."""

    @classmethod
    def arriving(cls, reading: Reading, clock: Clock, drop_mgdl: float = 0.0) -> Self:
        age_s = max(clock.wall_s - reading.time_s, 0)
        return cls(reading, clock.ago(age_s), clock.now(), reading.time_s + age_s, drop_mgdl)


@dataclass
class Device:
    latest: LatestReading | None = None
    newest_s: float = -math.inf
    """The date that a reading must pass to be newer. It is never in the future."""
    arrival: tuple[float, Stamp] | None = None
    """The date of the last reading to arrive, and when it did."""
    flat: list[Reading] = field(default_factory=list)
    """The first and last of the latest run of equal values."""


class Devices:
    def __init__(self, clock: Clock, history: History, low_mgdl: float) -> None:
        self._clock = clock
        self._history = history
        self._low_mgdl = low_mgdl
        self._started = clock.now()
        self.by_name: dict[str, Device] = {}

    def each_latest(self) -> list[LatestReading]:
        return [device.latest for device in self.by_name.values() if device.latest]

    def lowest(self) -> LatestReading | None:
        return min(self.each_latest(), key=lambda latest: latest.reading.mgdl, default=None)

    def highest(self) -> LatestReading | None:
        """Of the fresh ones, if there are any."""
        fresh = [
            latest for latest in self.each_latest() if self._clock.since(latest.measured) <= FRESH_S
        ]
        return max(fresh, key=lambda latest: latest.reading.mgdl, default=self.last_arrived())

    def last_arrived(self) -> LatestReading | None:
        return min(
            self.each_latest(), key=lambda latest: self._clock.since(latest.arrived), default=None
        )

    def stuck_mgdl(self) -> float | None:
        """The value that a sensor has repeated for too long, if one has."""
        minimum, maximum = _CAN_BE_STUCK_MGDL
        for device in self.by_name.values():
            if device.latest and device.flat:
                first, last = device.flat
                if last.time_s - first.time_s >= _STUCK_AFTER_S and minimum <= last.mgdl <= maximum:
                    return last.mgdl
        return None

    def latest_like(self, reading: Reading) -> LatestReading | None:
        """Any device's latest reading that this one is a copy of."""
        for latest in self.each_latest():
            is_near = abs(latest.reading.time_s - reading.time_s) <= SAME_READING_S
            if is_near and is_copy(reading.mgdl, latest.reading.mgdl):
                return latest
        return None

    def recall_from_history(self) -> None:
        """Where no latest reading was stored, the newest stored reading stands in for it."""
        if self.each_latest() or (newest := self._history.newest()) is None:
            return
        age_s = self._clock.wall_s - newest.time_s
        age_s = max(age_s, 0) if age_s >= -ALLOWED_SKEW_S else math.inf
        measured = self._clock.ago(age_s, before_restart=True)
        latest = LatestReading(newest, measured, measured, newest.time_s)
        self.by_name = {_UNKNOWN_DEVICE: Device(latest, newest.time_s)}

    def redate(self, by_s: float) -> None:
        for device in self.by_name.values():
            device.newest_s += by_s
            device.flat = [replace(each, time_s=each.time_s + by_s) for each in device.flat]
            if device.arrival:
                device.arrival = device.arrival[0] + by_s, device.arrival[1]
            if latest := device.latest:
                reading = replace(latest.reading, time_s=latest.reading.time_s + by_s)
                device.latest = replace(latest, reading=reading, heard_s=latest.heard_s + by_s)

    def update(
        self, name: str, new: Sequence[Reading], copies: Sequence[Reading], newest_of_all_s: float
    ) -> LatestReading | None:
        """Take one device's part of a delivery, oldest first. Gives its latest, if new."""
        device = self._device(name)
        candidates = self._candidates(device, new, copies, newest_of_all_s)
        if not is_dated_ahead(new, self._clock.wall_s):
            candidates += [
                r for r in new if self._is_competing_low(device, r, candidates, newest_of_all_s)
            ]
        if not candidates:
            return None
        lowest = min(candidates, key=_MGDL)
        latest = self._as_latest(device, lowest if lowest.mgdl < self._low_mgdl else candidates[0])
        self._set_latest(device, latest)
        self._expire_silent_devices(latest.reading)
        return latest

    def _candidates(
        self, device: Device, new: Sequence[Reading], copies: Sequence[Reading], newest_s: float
    ) -> list[Reading]:
        """The readings that may be the device's latest, the likeliest first."""
        now_s = self._clock.wall_s
        everything = sorted([*new, *copies], key=attrgetter("time_s"))
        newer = [r for r in everything if r.time_s > device.newest_s + SAME_READING_S]
        timely = [r for r in newer if r.time_s <= now_s + ALLOWED_SKEW_S]
        last, before = everything[-1], device.arrival
        keeps_pace = self._keeps_pace(device, last)
        if last in new or not self.latest_like(last):  # else it is only being served again
            device.arrival = last.time_s, self._clock.now()
        self._follow_flat_run(device, newer or ([last] if keeps_pace else []))

        candidates = []
        if last.time_s > now_s + ALLOWED_SKEW_S:
            is_stray = before is None or before[0] <= device.newest_s + ALLOWED_SKEW_S
            ends_a_low = device.latest and device.latest.reading.mgdl < self._low_mgdl <= last.mgdl
            if last in new and not (is_stray and ends_a_low):
                candidates.append(last)
        elif keeps_pace and not timely:  # its clock was set back
            candidates.append(last)
        if not timely or is_dated_ahead(new, now_s):
            return candidates

        device.newest_s = min(timely[-1].time_s, now_s)
        duplicates = [
            r for r in timely if timely[-1].time_s - r.time_s <= SAME_READING_S and r in new
        ]
        if not duplicates:  # another uploader of this sensor was quicker
            self._set_latest(device, self.latest_like(timely[-1]))
        elif keeps_pace or not self._is_outdated(duplicates[-1], newest_s):
            candidates.append(duplicates[-1])
        else:
            self._set_latest(device, None)
        return candidates

    def _device(self, name: str) -> Device:
        """The devices are kept in the order in which they last sent a reading."""
        device = self.by_name.pop(name, None) or self.by_name.pop(_UNKNOWN_DEVICE, None) or Device()
        for each in (device, *self.by_name.values()):
            if each.newest_s > self._clock.wall_s + SAME_READING_S:  # our own clock has gone back
                each.newest_s = -math.inf
        if len(self.by_name) >= MAX_DEVICES:
            del self.by_name[min(self.by_name, key=self._holds_a_low)]
        self.by_name[name] = device
        return device

    def _holds_a_low(self, name: str) -> bool:
        latest = self.by_name[name].latest
        return latest is not None and latest.reading.mgdl < self._low_mgdl

    def _keeps_pace(self, device: Device, reading: Reading) -> bool:
        """Whether its date has moved on as far as time has since the device's last reading."""
        if device.arrival is None:
            return False
        step_s, waited_s = reading.time_s - device.arrival[0], self._clock.since(device.arrival[1])
        is_live = min(step_s, waited_s) >= SAME_READING_S and waited_s <= MAX_GAP_S
        return is_live and abs(step_s - waited_s) <= _PACE_TOLERANCE_S

    def _is_outdated(self, reading: Reading, newest_of_all_s: float) -> bool:
        """An old sensor's final reading comes with every backfill, and must not pass for news."""
        newest_s = max(newest_of_all_s, *(device.newest_s for device in self.by_name.values()))
        is_overtaken = newest_s - reading.time_s > _OVERTAKEN_BY_S
        return is_overtaken or self._clock.wall_s - reading.time_s > DAY_S

    def _is_competing_low(
        self, device: Device, reading: Reading, candidates: list[Reading], newest_s: float
    ) -> bool:
        """A rewritten value, or a low so close to the newest reading that it cannot be over."""
        is_close = abs(device.newest_s - reading.time_s) < NEXT_READING_S
        if reading.mgdl >= self._low_mgdl or not is_close:
            return False
        if candidates:
            return True
        if device.latest is None:
            return not self._is_outdated(reading, newest_s)
        return reading.mgdl < device.latest.reading.mgdl

    def _as_latest(self, device: Device, reading: Reading) -> LatestReading:
        if self._history.holds(reading):
            return LatestReading.arriving(reading, self._clock, self._history.drop_mgdl(reading))
        # History follows another device, or this one's dates are wrong.
        step_s = reading.time_s - device.latest.reading.time_s if device.latest else math.inf
        if device.latest is None or not SAME_READING_S < step_s <= MAX_GAP_S:
            return LatestReading.arriving(reading, self._clock)
        change_mgdl = reading.mgdl - device.latest.reading.mgdl
        if reading.trend_mgdl_per_min is None and step_s >= NEXT_READING_S:
            reading = replace(reading, trend_mgdl_per_min=60 * change_mgdl / step_s)
        return LatestReading.arriving(
            reading, self._clock, -change_mgdl * (step_s <= ALLOWED_SKEW_S)
        )

    def _set_latest(self, device: Device, latest: LatestReading | None) -> None:
        """Uploaders of one sensor share their latest, so that either can end the other's low."""
        earlier = device.latest
        for other in self.by_name.values():
            if other.latest == earlier and earlier != latest:
                other.latest = None
        device.latest = latest

    def _expire_silent_devices(self, newer: Reading) -> None:
        """A latest reading lapses once another device has readings from 20 minutes after it.

        Elapsed time must agree with the dates, since across a restart either can be overstated.
        """
        since, now_s = self._clock.since, self._clock.wall_s
        for device in self.by_name.values():
            if (latest := device.latest) and since(latest.arrived) > MAX_GAP_S:
                is_outlasted = min(newer.time_s, now_s) - latest.heard_s > MAX_GAP_S
                is_misdated = latest.heard_s > now_s and since(self._started) > MAX_GAP_S
                if is_outlasted or is_misdated:
                    device.latest = None

    def _follow_flat_run(self, device: Device, readings: Sequence[Reading]) -> None:
        for reading in readings:
            first, last = device.flat or (reading, reading)
            goes_on = reading.mgdl == last.mgdl and 0 <= reading.time_s - last.time_s <= MAX_GAP_S
            device.flat = [first if goes_on else reading, reading]


def is_dated_ahead(readings: Sequence[Reading], now_s: float) -> bool:
    """Whether these run on into the future, so that even the one dated now is old."""
    ahead = [reading for reading in readings if reading.time_s > now_s + ALLOWED_SKEW_S]
    return len(ahead) > 1 and ahead[0].time_s <= now_s + MAX_GAP_S
