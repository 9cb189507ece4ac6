"""What is known of a sensor session: when it began, and which records were delivered."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

from .._events import Reading
from ..cgms import Measurement

LAST_OFFSET_MIN = 0xFFFF
LANDMARKS = 4
_ON_TIME_S = 180.0
_THIS_MINUTE_S = 30.0
_LONGEST_STEP_RATIO = 1.5


class Landmark(NamedTuple):
    """A delivered record. Finding it again in the sensor's store identifies the session."""

    offset_min: int
    mgdl: float | None


@dataclass(frozen=True, slots=True)
class Session:
    start_s: float
    next_offset_min: int = 0
    """The cursor: no record before it is still wanted."""
    delivered_ahead_min: frozenset[int] = frozenset()
    """Offsets delivered beyond a gap, which the cursor must not cross yet."""
    landmarks: tuple[Landmark, ...] = ()
    """The newest records, oldest first."""
    unreported_shift_s: float = 0.0
    """How far clock changes have moved the start since the last delivery."""

    @property
    def newest_offset_min(self) -> int:
        """-1 before the first record."""
        return max(self.delivered_ahead_min, default=self.next_offset_min - 1)

    def has_delivered(self, record: Measurement) -> bool:
        offset_min = record.time_offset_min
        return offset_min < self.next_offset_min or offset_min in self.delivered_ahead_min

    def is_on_time(self, record: Measurement, now_s: float) -> bool:
        return abs(self.time_s(record.time_offset_min) - now_s) <= _ON_TIME_S

    def is_in_future(self, record: Measurement, now_s: float) -> bool:
        return self.time_s(record.time_offset_min) - now_s > _ON_TIME_S

    def is_next(self, record: Measurement) -> bool:
        """Whether it follows the cursor at the sensor's pace, leaving no room for another."""
        pace_min = min(
            (b.offset_min - a.offset_min for a, b in pairwise(self.landmarks)), default=0
        )
        step_min = record.time_offset_min - self.newest_offset_min
        return not self.delivered_ahead_min and 0 < step_min <= _LONGEST_STEP_RATIO * pace_min

    def new_readings(
        self, records: Collection[Measurement], live: Collection[Measurement], now_s: float
    ) -> tuple[Reading, ...]:
        """The glucose among these records that was not delivered yet, oldest first."""
        readings = {}
        for record in records:
            if not self.has_delivered(record) and (mgdl := record.mgdl) is not None:
                time_s = self.time_s(record.time_offset_min)
                # Offsets are whole minutes; a live record is dated to the second.
                if record in live and abs(time_s - now_s) <= _THIS_MINUTE_S:
                    time_s = now_s
                trend = record.trend_mgdl_per_min
                readings[time_s] = Reading(
                    time_s, mgdl, trend if isinstance(trend, float) else None
                )
        return tuple(readings[time_s] for time_s in sorted(readings))

    def after(self, records: Collection[Measurement], next_offset_min: int) -> Self:
        """The session once these are delivered, with no gap left before `next_offset_min`."""
        mgdl_by_offset = {record.time_offset_min: record.mgdl for record in records}
        next_offset_min = max(next_offset_min, self.next_offset_min)
        delivered_min = self.delivered_ahead_min.union(mgdl_by_offset)
        newest = sorted((mgdl_by_offset | dict(self.landmarks)).items())[-LANDMARKS:]
        return replace(
            self,
            next_offset_min=next_offset_min,
            delivered_ahead_min=frozenset(at for at in delivered_min if at >= next_offset_min),
            landmarks=tuple(map(Landmark._make, newest)),
            unreported_shift_s=0.0,
        )

    def time_s(self, offset_min: int) -> float:
        return self.start_s + 60 * offset_min
