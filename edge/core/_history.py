"""The readings and treatments that the core remembers, and the ring buffer that holds them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from edge._terms.times import DAY_S
from firmware_bridge import LAST_ERROR_CODE, LOW_MGDL, SAME_READING_S, Reading, Treatment

from ._series import Past, Series
from .features import HABIT_DAYS

HISTORY_DAYS = HABIT_DAYS + 1

_PLAUSIBLE_MGDL = (LAST_ERROR_CODE + 1, 1000)
_SAME_DOSE_S = 59  # two uploaders date one dose seconds apart; a pump's own are minutes apart
_DROP_WITHIN_S = 6 * 60
_TREND_OVER_S = 15 * 60
_MAX_TREND_S = 21 * 60
_MIN_TREND_S = 4 * 60

_SLACK_SHARE = 16


def as_glucose(mgdl: float) -> float | None:
    """A value as the core keeps it, or None for an error code."""
    minimum, maximum = _PLAUSIBLE_MGDL
    return max(round(float(mgdl), 1), LOW_MGDL) if minimum <= mgdl <= maximum else None


def is_copy(mgdl: float, held_mgdl: float) -> bool:
    """Uploaders round differently, but a lower value is never a mere copy: it may be a low."""
    return 0 <= mgdl - held_mgdl <= 1


def _pairs(series: Series) -> Iterator[tuple[float, float]]:
    return zip(series.times_s.tolist(), series.values.tolist(), strict=True)


class History:
    """Fixed in size, with room for a one-minute sensor and a closed loop's doses."""

    def __init__(self, profile: Mapping[str, float]) -> None:
        self._profile = profile
        self._glucose = RingBuffer(HISTORY_DAYS * 1440)
        self._bolus = RingBuffer(HISTORY_DAYS * 288)
        self._basal = RingBuffer(HISTORY_DAYS * 288)
        self._carbs = RingBuffer(HISTORY_DAYS * 48)
        self._basal_ends_s: set[float] = set()
        """The rates in `_basal` that only mark where a temporary one ends."""

    def past(self) -> Past:
        """With what was logged ahead of its time. Valid until the next change."""
        bolus, carbs, basal = self._bolus.held, self._carbs.held, self._basal.held
        return Past(self._glucose.held, bolus, carbs, basal, self._profile)

    def until(self, time_s: float) -> Past:
        """Without the treatments whose time has not come."""
        past = self.past()
        return replace(past.between(-math.inf, time_s + 1), glucose_mgdl=past.glucose_mgdl)

    def replace(self, past: Past) -> None:
        self._glucose.replace(past.glucose_mgdl)
        self._bolus.replace(past.bolus_u)
        self._carbs.replace(past.carbs_g)
        self._basal.replace(past.basal_u_per_h)
        # Rates are logged as they begin, so one that lies ahead is the end of a temporary one.
        ahead = self._basal.held.between(self.newest_time_s + SAME_READING_S, math.inf)
        self._basal_ends_s = set(ahead.times_s[-1:].tolist())

    def merge(self, past: Past) -> None:
        """Add a stored past to what has arrived since."""
        arrived = self.past().copy()
        self.replace(past)
        for time_s, mgdl in _pairs(arrived.glucose_mgdl):
            self.add_reading(Reading(time_s, mgdl), rewrites=False)
        for name in ("bolus_u", "carbs_g", "basal_u_per_h"):
            for time_s, amount in _pairs(getattr(arrived, name)):
                self.add_treatment(Treatment(time_s, **{name: amount}))

    @property
    def newest_time_s(self) -> float:
        return self._glucose.newest_time_s

    def newest(self) -> Reading | None:
        held = self._glucose.held
        return Reading(held.times_s.item(-1), held.values.item(-1)) if len(held) else None

    def forget_after(self, time_s: float) -> None:
        if self._glucose.newest_time_s > time_s:
            self.replace(self.past().between(-math.inf, time_s))

    def holds(self, reading: Reading) -> bool:
        near = self._glucose.near(reading.time_s, SAME_READING_S)
        return any(is_copy(reading.mgdl, held) for held in near)

    def has_near(self, reading: Reading, within_s: float) -> bool:
        return bool(self._glucose.near(reading.time_s, within_s))

    def last_step_s(self) -> float:
        """Between the two newest readings; 0 without two."""
        times_s = self._glucose.held.times_s[-2:]
        return float(times_s[-1] - times_s[0]) if len(times_s) else 0.0

    def add_reading(self, reading: Reading, *, rewrites: bool) -> bool:
        """False if its moment is taken. With `rewrites`, it replaces a higher newest reading."""
        if near := self._glucose.near(reading.time_s, SAME_READING_S):
            is_newest = abs(reading.time_s - self.newest_time_s) <= SAME_READING_S
            if not (rewrites and is_newest and len(near) == 1 and reading.mgdl < near[0]):
                return False
            self._glucose.remove(self.newest_time_s)
        self._glucose.insert(reading.time_s, reading.mgdl)
        return True

    def add_treatment(self, treatment: Treatment) -> None:
        """The same amount within a minute counts once."""
        for buffer, amount in ((self._bolus, treatment.bolus_u), (self._carbs, treatment.carbs_g)):
            if 0 < amount < math.inf and amount not in buffer.near(treatment.time_s, _SAME_DOSE_S):
                buffer.insert(treatment.time_s, amount)
        rate, duration_s = treatment.basal_u_per_h, treatment.basal_duration_s
        if rate is not None and 0 <= rate < math.inf:
            self._begin_basal(treatment.time_s, rate, duration_s or math.inf)
        elif duration_s == 0 and (resumed := self._take_basal_end(treatment.time_s)) is not None:
            self._mark_basal_end(treatment.time_s, resumed)

    def _begin_basal(self, time_s: float, rate: float, duration_s: float) -> None:
        """A temporary rate gives way to the one before it; 0 stands for "none is known"."""
        basal = self._basal
        before = basal.held.between(time_s - DAY_S, time_s + 0.5)
        is_repeat = len(before) and before.times_s[-1] >= time_s - _SAME_DOSE_S
        if is_repeat and before.values[-1] == rate and before.times_s[-1] not in self._basal_ends_s:
            return
        resumed = before.values.item(-1) if len(before) else 0.0
        if (cut_short := self._take_basal_end(time_s)) is not None:
            resumed = cut_short
        basal.insert(time_s, rate)
        followed = len(basal.held.between(time_s + 0.5, time_s + duration_s + 0.5))
        if 0 < duration_s < math.inf and not followed:
            self._mark_basal_end(time_s + duration_s, resumed)

    def _take_basal_end(self, time_s: float) -> float | None:
        """Remove the end of the temporary rate that runs at this time; gives the rate after it."""
        later = self._basal.held.between(time_s, math.inf)
        if not len(later) or (end_s := later.times_s.item(0)) not in self._basal_ends_s:
            return None
        resumed = later.values.item(0)
        self._basal.remove(end_s)
        self._basal_ends_s.remove(end_s)
        return resumed

    def _mark_basal_end(self, time_s: float, resumed: float) -> None:
        self._basal.insert(time_s, resumed)
        self._basal_ends_s = {end_s for end_s in self._basal_ends_s if end_s > time_s - 2 * DAY_S}
        self._basal_ends_s.add(time_s)

    def drop_mgdl(self, reading: Reading) -> float:
        """How far glucose fell in the five minutes before a reading, at any sensor's pace."""
        before = self._glucose.held.between(reading.time_s - _DROP_WITHIN_S, reading.time_s)
        return max(before.values.tolist(), default=reading.mgdl) - reading.mgdl

    def trend_mgdl_per_min(self, reading: Reading) -> float | None:
        """The slope from about a quarter of an hour before a reading."""
        time_s, mgdl = reading.time_s, reading.mgdl
        held = self._glucose.held
        index = int(held.times_s.searchsorted(time_s - _TREND_OVER_S - 90))
        for earlier in (index, index - 1):
            if 0 <= earlier < len(held.times_s):
                span_s = time_s - held.times_s.item(earlier)
                if _MIN_TREND_S <= span_s <= _MAX_TREND_S:
                    return 60 * (mgdl - held.values.item(earlier)) / span_s
        return None


class RingBuffer:
    """Keeps the newest `capacity` values.

    On reaching the end of its arrays it wraps round in one move, not a slot at a time. So the
    contents are always one slice, and reading them copies nothing.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._times_s, self._values = np.empty((2, capacity + capacity // _SLACK_SHARE + 1))
        self._hold(0, 0)

    def near(self, time_s: float, within_s: float) -> list[float]:
        """The values stored at most `within_s` from a time."""
        if self.newest_time_s < time_s - within_s:
            return []
        first = self.held.times_s.searchsorted(time_s - within_s)
        last = self.held.times_s.searchsorted(time_s + within_s, "right")
        near: list[float] = self.held.values[first:last].tolist()
        return near

    def insert(self, time_s: float, value: float) -> None:
        """Add a value; when full, the oldest goes."""
        if self._end == len(self._times_s):
            self.replace(self.held)
        place = end = self._end
        if time_s < self.newest_time_s:
            place = self._start + int(self.held.times_s.searchsorted(time_s, "right"))
            for slots in (self._times_s, self._values):
                slots[place + 1 : end + 1] = slots[place:end]
        self._times_s[place], self._values[place] = time_s, value
        self._hold(max(self._start, end + 1 - self._capacity), end + 1)

    def remove(self, time_s: float) -> None:
        """Drop whatever is stored at exactly this time."""
        self.replace(self.held[self.held.times_s != time_s])

    def replace(self, series: Series) -> None:
        """Hold the newest part of `series` and nothing else."""
        kept = series[-self._capacity :]
        self._times_s[: len(kept)], self._values[: len(kept)] = kept.times_s, kept.values
        self._hold(0, len(kept))

    def _hold(self, start: int, end: int) -> None:
        self._start, self._end = start, end
        self.held = Series(self._times_s[start:end], self._values[start:end])
        """The contents, valid until the next change."""
        self.newest_time_s: float = self._times_s.item(end - 1) if end else -math.inf
