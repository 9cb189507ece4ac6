"""What each device last said. Alerts go by these last words, not by the newest timestamp.

The rule: a device's last word is its newest reading, however late it comes. A reading dated
before that only fills history, unless the device has gone on from there at the pace of the clock,
which means that its clock was set back. Where readings compete, a low one wins.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Self

from edge._terms.times import DAY_S, FRESH_S, HOUR_S
from firmware_bridge import Reading

from ._clock import Clock, Stamp
from ._history import SAME_READING_S, History, is_copy

ALLOWED_SKEW_S = 5 * 60 + 30
LONGEST_GAP_S = 20 * 60
NEXT_READING_S = 270
"""A five-minute sensor's next reading is at least this much later."""

MOST_DEVICES = 16

_UNKNOWN_DEVICE = "\0"  # the next device to speak takes its place
_PACE_TOLERANCE_S = 150  # a poll's delay, and an upload's
_OVERTAKEN_BY_S = HOUR_S
_STUCK_AFTER_S = 89 * 60
_CAN_BE_STUCK_MGDL = (41, 399)  # beyond these, apps give one number for LOW or HIGH
_MGDL = attrgetter("mgdl")


@dataclass(frozen=True, slots=True)
class LastWord:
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
    word: LastWord | None = None
    newest_s: float = -math.inf
    """The date that a reading must pass to be newer. It is never in the future."""
    arrival: tuple[float, Stamp] | None = None
    """The date of the last reading to arrive, and when it did."""
    flat: list[Reading] = field(default_factory=list)
    """The first and last of the latest run of equal values."""


def is_dated_ahead(readings: Sequence[Reading], now_s: float) -> bool:
    """Whether these run on into the future, so that even the one dated now is old."""
    ahead = [reading for reading in readings if reading.time_s > now_s + ALLOWED_SKEW_S]
    return len(ahead) > 1 and ahead[0].time_s <= now_s + LONGEST_GAP_S


class Devices:
    def __init__(self, clock: Clock, history: History, low_mgdl: float) -> None:
        self._clock = clock
        self._history = history
        self._low_mgdl = low_mgdl
        self._started = clock.now()
        self.by_name: dict[str, Device] = {}

    def words(self) -> list[LastWord]:
        return [device.word for device in self.by_name.values() if device.word]

    def lowest(self) -> LastWord | None:
        return min(self.words(), key=lambda word: word.reading.mgdl, default=None)

    def highest(self) -> LastWord | None:
        """Of the fresh ones, if there are any."""
        fresh = [word for word in self.words() if self._clock.since(word.measured) <= FRESH_S]
        return max(fresh, key=lambda word: word.reading.mgdl, default=self.latest())

    def latest(self) -> LastWord | None:
        return min(self.words(), key=lambda word: self._clock.since(word.arrived), default=None)

    def stuck_mgdl(self) -> float | None:
        least, most = _CAN_BE_STUCK_MGDL
        for device in self.by_name.values():
            if device.word and device.flat:
                first, last = device.flat
                if last.time_s - first.time_s >= _STUCK_AFTER_S and least <= last.mgdl <= most:
                    return last.mgdl
        return None

    def word_like(self, reading: Reading) -> LastWord | None:
        for word in self.words():
            is_near = abs(word.reading.time_s - reading.time_s) <= SAME_READING_S
            if is_near and is_copy(reading.mgdl, word.reading.mgdl):
                return word
        return None

    def recall_from_history(self) -> None:
        """Where no last word was stored, the newest stored reading stands in for it."""
        if self.words() or (newest := self._history.newest()) is None:
            return
        age_s = self._clock.wall_s - newest.time_s
        age_s = max(age_s, 0) if age_s >= -ALLOWED_SKEW_S else math.inf
        measured = self._clock.ago(age_s, before_restart=True)
        word = LastWord(newest, measured, measured, newest.time_s)
        self.by_name = {_UNKNOWN_DEVICE: Device(word, newest.time_s)}

    def redate(self, by_s: float) -> None:
        for device in self.by_name.values():
            device.newest_s += by_s
            device.flat = [replace(each, time_s=each.time_s + by_s) for each in device.flat]
            if device.arrival:
                device.arrival = device.arrival[0] + by_s, device.arrival[1]
            if word := device.word:
                reading = replace(word.reading, time_s=word.reading.time_s + by_s)
                device.word = replace(word, reading=reading, heard_s=word.heard_s + by_s)

    def hear(
        self, name: str, new: Sequence[Reading], copies: Sequence[Reading], newest_of_all_s: float
    ) -> LastWord | None:
        """Take one device's part of a delivery, oldest first. Gives its word, if that is new."""
        device = self._device(name)
        candidates = self._claims(device, new, copies, newest_of_all_s)
        if not is_dated_ahead(new, self._clock.wall_s):
            candidates += [
                r for r in new if self._is_low_rival(device, r, candidates, newest_of_all_s)
            ]
        if not candidates:
            return None
        lowest = min(candidates, key=_MGDL)
        word = self._word_of(device, lowest if lowest.mgdl < self._low_mgdl else candidates[0])
        self._replace_word(device, word)
        self._retire_the_silent(word.reading)
        return word

    def _claims(
        self, device: Device, new: Sequence[Reading], copies: Sequence[Reading], newest_s: float
    ) -> list[Reading]:
        """The readings that may be the device's latest, the likeliest first."""
        now_s = self._clock.wall_s
        everything = sorted([*new, *copies], key=attrgetter("time_s"))
        newer = [r for r in everything if r.time_s > device.newest_s + SAME_READING_S]
        timely = [r for r in newer if r.time_s <= now_s + ALLOWED_SKEW_S]
        last, before = everything[-1], device.arrival
        keeps_pace = self._keeps_pace(device, last)
        if last in new or not self.word_like(last):  # else it is only being served again
            device.arrival = last.time_s, self._clock.now()
        self._follow_flat_run(device, newer or [last] * keeps_pace)

        claims = []
        if last.time_s > now_s + ALLOWED_SKEW_S:
            is_stray = before is None or before[0] <= device.newest_s + ALLOWED_SKEW_S
            ends_a_low = device.word and device.word.reading.mgdl < self._low_mgdl <= last.mgdl
            if last in new and not (is_stray and ends_a_low):
                claims.append(last)
        elif keeps_pace and not timely:  # its clock was set back
            claims.append(last)
        if not timely or is_dated_ahead(new, now_s):
            return claims

        device.newest_s = min(timely[-1].time_s, now_s)
        twins = [r for r in timely if timely[-1].time_s - r.time_s <= SAME_READING_S and r in new]
        if not twins:  # another uploader of this sensor was quicker
            self._replace_word(device, self.word_like(timely[-1]))
        elif keeps_pace or not self._is_outdated(twins[-1], newest_s):
            claims.append(twins[-1])
        else:
            self._replace_word(device, None)
        return claims

    def _device(self, name: str) -> Device:
        """The devices are kept in the order in which they last spoke."""
        device = self.by_name.pop(name, None) or self.by_name.pop(_UNKNOWN_DEVICE, None) or Device()
        for each in (device, *self.by_name.values()):
            if each.newest_s > self._clock.wall_s + SAME_READING_S:  # our own clock has gone back
                each.newest_s = -math.inf
        if len(self.by_name) >= MOST_DEVICES:
            del self.by_name[min(self.by_name, key=self._holds_a_low)]
        self.by_name[name] = device
        return device

    def _holds_a_low(self, name: str) -> bool:
        word = self.by_name[name].word
        return word is not None and word.reading.mgdl < self._low_mgdl

    def _keeps_pace(self, device: Device, reading: Reading) -> bool:
        """Whether its date has moved on as far as time has since the device's last reading."""
        if device.arrival is None:
            return False
        step_s, waited_s = reading.time_s - device.arrival[0], self._clock.since(device.arrival[1])
        is_live = min(step_s, waited_s) >= SAME_READING_S and waited_s <= LONGEST_GAP_S
        return is_live and abs(step_s - waited_s) <= _PACE_TOLERANCE_S

    def _is_outdated(self, reading: Reading, newest_of_all_s: float) -> bool:
        """History holds the last word of every sensor that was ever worn."""
        newest_s = max(newest_of_all_s, *(device.newest_s for device in self.by_name.values()))
        is_overtaken = newest_s - reading.time_s > _OVERTAKEN_BY_S
        return is_overtaken or self._clock.wall_s - reading.time_s > DAY_S

    def _is_low_rival(
        self, device: Device, reading: Reading, claims: list[Reading], newest_s: float
    ) -> bool:
        """A rewritten value, or a low so close to the newest reading that it cannot be over."""
        is_close = abs(device.newest_s - reading.time_s) < NEXT_READING_S
        if reading.mgdl >= self._low_mgdl or not is_close:
            return False
        if claims:
            return True
        if device.word is None:
            return not self._is_outdated(reading, newest_s)
        return reading.mgdl < device.word.reading.mgdl

    def _word_of(self, device: Device, reading: Reading) -> LastWord:
        if self._history.holds(reading):
            return LastWord.arriving(reading, self._clock, self._history.drop_mgdl(reading))
        # History follows another device, or this one's dates are wrong.
        step_s = reading.time_s - device.word.reading.time_s if device.word else math.inf
        if device.word is None or not SAME_READING_S < step_s <= LONGEST_GAP_S:
            return LastWord.arriving(reading, self._clock)
        change_mgdl = reading.mgdl - device.word.reading.mgdl
        if reading.trend_mgdl_per_min is None and step_s >= NEXT_READING_S:
            reading = replace(reading, trend_mgdl_per_min=60 * change_mgdl / step_s)
        return LastWord.arriving(reading, self._clock, -change_mgdl * (step_s <= ALLOWED_SKEW_S))

    def _replace_word(self, device: Device, word: LastWord | None) -> None:
        """Uploaders of one sensor share their word, so that either can end the other's low."""
        earlier = device.word
        for other in self.by_name.values():
            if other.word == earlier and earlier != word:
                other.word = None
        device.word = word

    def _retire_the_silent(self, speaking: Reading) -> None:
        """A word lapses once another device has readings from 20 minutes after it.

        Elapsed time must agree with the dates, since across a restart either can be overstated.
        """
        since, now_s = self._clock.since, self._clock.wall_s
        for device in self.by_name.values():
            if (word := device.word) and since(word.arrived) > LONGEST_GAP_S:
                is_outlasted = min(speaking.time_s, now_s) - word.heard_s > LONGEST_GAP_S
                is_misdated = word.heard_s > now_s and since(self._started) > LONGEST_GAP_S
                if is_outlasted or is_misdated:
                    device.word = None

    def _follow_flat_run(self, device: Device, readings: Sequence[Reading]) -> None:
        for reading in readings:
            first, last = device.flat or (reading, reading)
            goes_on = (
                reading.mgdl == last.mgdl and 0 <= reading.time_s - last.time_s <= LONGEST_GAP_S
            )
            device.flat = [first if goes_on else reading, reading]
