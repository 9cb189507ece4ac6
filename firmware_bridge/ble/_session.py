"""What is known of a sensor session: when it began, and which records were delivered."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

from .._events import Reading
from ..cgms import Annunciation, Measurement, Status

LAST_OFFSET_MIN = 0xFFFF
# Status counts whole minutes, so two estimates of the same start differ by up to 60 s.
_SAME_START_S = 90.0
_ON_TIME_S = 180.0
_THIS_MINUTE_S = 30.0
_RECENT_RECORDS = 4
_LONGEST_STEP_RATIO = 1.5


@dataclass(frozen=True, slots=True)
class TimedStatus:
    """A Status and the clock on either side of reading it, since the clock may leap."""

    status: Status
    before_s: float
    after_s: float

    @property
    def start_s(self) -> float:
        return self.after_s - 60 * self.status.time_offset_min

    @property
    def doubt_s(self) -> float:
        return abs(self.after_s - self.before_s)


@dataclass(frozen=True, slots=True)
class Session:
    start_s: float
    next_offset_min: int = 0
    """The cursor: no record before it is still wanted."""
    delivered_ahead_min: frozenset[int] = frozenset()
    """Offsets delivered beyond a gap, which the cursor must not cross yet."""
    recent_offsets_min: tuple[int, ...] = ()

    @classmethod
    def from_cursor(cls, cursor: Mapping[str, Any] | None, address: str) -> Self | None:
        """None for a damaged cursor or another source's: fetching everything is always safe."""
        match cursor:
            case {
                "address": str(owner),
                "session_start_s": int(start_s) | float(start_s),
                "next_offset_min": int(offset_min),
            } if owner == address and math.isfinite(start_s) and offset_min >= 0:
                return cls(start_s, offset_min)
        return None

    def cursor(self, address: str) -> dict[str, Any]:
        return {
            "address": address,
            "session_start_s": self.start_s,
            "next_offset_min": self.next_offset_min,
        }

    @property
    def newest_offset_min(self) -> int:
        """-1 before the first record."""
        return max(self.delivered_ahead_min, default=self.next_offset_min - 1)

    def reconciled(self, timed: TimedStatus) -> "Session":
        """This session, this one dated anew after a clock change, or a new one."""
        status = timed.status
        # The spare minute is for a sensor that rounds a record's offset up.
        if status.time_offset_min + 1 < self.newest_offset_min:
            return Session(timed.start_s)
        # A stopped sensor's offset may stand still, which would make old records look fresh.
        if Annunciation.SESSION_STOPPED in status.annunciation:
            return self
        if abs(timed.start_s - self.start_s) <= _SAME_START_S + timed.doubt_s:
            return self
        # A new session cannot have begun before the last record of this one.
        if timed.start_s < self._time_s(self.newest_offset_min) - _SAME_START_S:
            return replace(self, start_s=timed.start_s)
        return Session(timed.start_s)

    def has_delivered(self, record: Measurement) -> bool:
        offset_min = record.time_offset_min
        return offset_min < self.next_offset_min or offset_min in self.delivered_ahead_min

    def is_on_time(self, record: Measurement, now_s: float) -> bool:
        return abs(self._time_s(record.time_offset_min) - now_s) <= _ON_TIME_S

    def is_in_future(self, record: Measurement, now_s: float) -> bool:
        return self._time_s(record.time_offset_min) - now_s > _ON_TIME_S

    def is_next(self, record: Measurement) -> bool:
        """Whether it follows the cursor at the sensor's pace, leaving no room for another."""
        pace_min = min((b - a for a, b in pairwise(self.recent_offsets_min)), default=0)
        step_min = record.time_offset_min - self.newest_offset_min
        return not self.delivered_ahead_min and 0 < step_min <= _LONGEST_STEP_RATIO * pace_min

    def new_readings(
        self, records: Collection[Measurement], live: Collection[Measurement], now_s: float
    ) -> tuple[Reading, ...]:
        """The glucose among these records that was not delivered yet, oldest first."""
        readings = {}
        for record in records:
            if not self.has_delivered(record) and (mgdl := record.mgdl) is not None:
                time_s = self._time_s(record.time_offset_min)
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
        offsets_min = {record.time_offset_min for record in records}
        next_offset_min = max(next_offset_min, self.next_offset_min)
        ahead_min = (at for at in self.delivered_ahead_min | offsets_min if at >= next_offset_min)
        recent_min = sorted(offsets_min.union(self.recent_offsets_min))[-_RECENT_RECORDS:]
        return replace(
            self,
            next_offset_min=next_offset_min,
            delivered_ahead_min=frozenset(ahead_min),
            recent_offsets_min=tuple(recent_min),
        )

    def _time_s(self, offset_min: int) -> float:
        return self.start_s + 60 * offset_min
