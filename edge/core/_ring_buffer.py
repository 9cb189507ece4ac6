"""A fixed-size buffer ordered by the values' own times, whatever order they arrive in."""

import math

import numpy as np

from ._series import Series


class RingBuffer:
    """Keeps the newest `capacity` values.

    Every slot is stored twice, `capacity` apart, so that the contents are always one contiguous
    slice and reading them copies nothing.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._times_s = np.full(2 * capacity, np.nan)
        self._values = np.full(2 * capacity, np.nan)
        self._start = 0
        self._count = 0
        self.held = Series()
        """The contents, valid until the next change."""
        self.newest_time_s = -math.inf

    def __len__(self) -> int:
        return self._count

    def near(self, time_s: float, within_s: float) -> list[float]:
        """The values stored at most `within_s` from a time."""
        if self.newest_time_s < time_s - within_s:
            return []
        held = self.held
        first = held.times_s.searchsorted(time_s - within_s)
        last = held.times_s.searchsorted(time_s + within_s, "right")
        return list(held.values[first:last])

    def insert(self, time_s: float, value: float) -> None:
        """Add a value; when full, the oldest goes."""
        if time_s >= self.newest_time_s:
            self._append(time_s, value)
            return
        held = self.held
        place = int(held.times_s.searchsorted(time_s, "right"))
        later = Series(np.r_[time_s, held.times_s[place:]], np.r_[value, held.values[place:]])
        self._count = place
        self._extend(later)

    def replace(self, series: Series) -> None:
        """Hold the newest part of `series` and nothing else."""
        self._start = self._count = 0
        self._extend(Series(series.times_s.copy(), series.values.copy()))

    def _append(self, time_s: float, value: float) -> None:
        slot = (self._start + self._count) % self._capacity
        self._times_s[slot] = self._times_s[slot + self._capacity] = time_s
        self._values[slot] = self._values[slot + self._capacity] = value
        self._grow(1)

    def _extend(self, series: Series) -> None:
        series = series[-self._capacity :]
        slots = (self._start + self._count + np.arange(len(series))) % self._capacity
        self._times_s[slots] = self._times_s[slots + self._capacity] = series.times_s
        self._values[slots] = self._values[slots + self._capacity] = series.values
        self._grow(len(series))

    def _grow(self, added: int) -> None:
        overflow = max(0, self._count + added - self._capacity)
        self._start = (self._start + overflow) % self._capacity
        self._count += added - overflow
        end = self._start + self._count
        self.held = Series(self._times_s[self._start : end], self._values[self._start : end])
        self.newest_time_s = self._times_s.item(end - 1) if self._count else -math.inf
