"""A fixed-size buffer ordered by the values' own times, whatever order they arrive in."""

import math

import numpy as np

from ._series import Series

_SLACK_SHARE = 16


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
        return list(self.held.values[first:last])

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
