"""The days that a report covers, on the person's own clock."""

import math
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Self

from edge._terms.times import to_datetime
from edge.core import DAY_S, HOUR_S, Past

# Scoring takes memory for every slot of the span, so one stray date must not stretch it.
MAX_SPAN_DAYS = 5 * 366


@dataclass(frozen=True)
class Day:
    """From midnight to midnight, which is 23 or 25 hours when the clocks change."""

    date: date
    timezone: tzinfo

    @classmethod
    def holding(cls, time_s: float, timezone: tzinfo) -> Self:
        return cls(to_datetime(time_s).astimezone(timezone).date(), timezone)

    def time_s(self, clock_hour: int) -> float:
        midnight = datetime.combine(self.date, time(), self.timezone)
        return (midnight + timedelta(hours=clock_hour)).timestamp()

    @property
    def start_s(self) -> float:
        return self.time_s(0)

    @property
    def end_s(self) -> float:
        return self.time_s(24)

    @property
    def hours(self) -> float:
        return (self.end_s - self.start_s) / HOUR_S


@dataclass(frozen=True)
class Period:
    """`days` are those with a reading, oldest first; `first_in_file` may be before them."""

    past: Past
    days: list[Day]
    first_in_file: date
    readings_left_out: int

    @classmethod
    def latest(cls, past: Past, timezone: tzinfo, max_days: int) -> Self:
        times_s = past.glucose_mgdl.times_s
        oldest_s = times_s[-1] - MAX_SPAN_DAYS * DAY_S
        days: list[Day] = []
        left = len(times_s)
        while left and len(days) < max_days and times_s[left - 1] >= oldest_s:
            day = Day.holding(float(times_s[left - 1]), timezone)
            if day not in days[-1:]:
                days.append(day)
            left = min(int(times_s.searchsorted(day.start_s)), left - 1)
        covered = past.between(days[-1].start_s, math.inf) if left else past
        return cls(covered, days[::-1], Day.holding(float(times_s[0]), timezone).date, left)
