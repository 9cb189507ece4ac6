"""A sensor session: when it began, which records were delivered, and its stored cursor.

`identify` tells a moved clock from a new session; either makes Status imply another start. Users
store the cursor, so a change of its meaning needs a new version.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, Self

from .._events import Reading
from ..cgms import Annunciation, Measurement, Status

LANDMARKS = 4
_ON_TIME_S = 180.0
_THIS_MINUTE_S = 30.0
_MAX_STEP_RATIO = 1.5


_VERSION = 1
_MAX_START_S = 1e12

# Status counts whole minutes, so two estimates of the same start differ by up to 60 s.
_SAME_START_S = 90.0
MAX_DRIFT_S = 240.0
"""Five minutes less that error, so that no jump of five minutes passes for drift."""
_SURELY_STALE_S = 30 * 60.0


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
        return not self.delivered_ahead_min and 0 < step_min <= _MAX_STEP_RATIO * pace_min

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


def to_cursor(session: Session, address: str) -> dict[str, Any]:
    return {
        "version": _VERSION,
        "address": address,
        "session_start_s": session.start_s,
        "next_offset_min": session.next_offset_min,
        "recent_records": [list(landmark) for landmark in session.landmarks],
    }


def from_cursor(cursor: Mapping[str, Any] | None, address: str) -> Session | None:
    """None for a damaged cursor or another source's: fetching everything is always safe."""
    match cursor:
        case {
            "version": int(version),
            "address": str(owner),
            "session_start_s": int(start_s) | float(start_s),
            "next_offset_min": int(offset_min),
            "recent_records": [*records],
        } if (version, owner) == (_VERSION, address) and abs(start_s) < _MAX_START_S:
            landmarks = tuple(filter(None, map(_landmark, records[-LANDMARKS:])))
            return Session(start_s, offset_min, landmarks=landmarks) if offset_min >= 0 else None
    return None


def _landmark(entry: object) -> Landmark | None:
    match entry:
        case [int(offset_min), int() | float() | None as mgdl] if offset_min >= 0:
            return Landmark(offset_min, mgdl)
    return None


@dataclass(frozen=True, slots=True)
class TimedStatus:
    """A Status and the clock on either side of reading it, since the clock may leap."""

    status: Status
    before_s: float
    after_s: float
    earlier_offset_min: int | None
    """The session's age when last heard on this same link, which is at most minutes ago."""

    @property
    def start_s(self) -> float:
        return self.after_s - 60 * self.status.time_offset_min

    @property
    def doubt_s(self) -> float:
        return abs(self.after_s - self.before_s)

    @property
    def is_stopped(self) -> bool:
        return Annunciation.SESSION_STOPPED in self.status.annunciation

    @property
    def is_continuous(self) -> bool:
        """Whether the session was watched all along, and so cannot have been replaced."""
        earlier_min = self.earlier_offset_min
        return earlier_min is not None and earlier_min <= self.status.time_offset_min + 1

    @property
    def may_be_frozen(self) -> bool:
        """A stopped sensor's offset may stand still, and then says nothing of a record's age."""
        earlier_min = self.earlier_offset_min
        advanced = earlier_min is not None and earlier_min < self.status.time_offset_min
        return self.is_stopped and not advanced


def is_in_doubt(known: Session, timed: TimedStatus) -> bool:
    """Whether it takes a look into the sensor's store to tell which session this is."""
    return bool(known.landmarks) and not (_is_younger(known, timed) or _agrees(known, timed))


def holds_landmarks(known: Session, stored: Mapping[int, Measurement], whole: bool) -> bool | None:
    """Whether the store has the records last delivered. None if what was read cannot tell."""
    matches = [stored[at].mgdl == mgdl for at, mgdl in known.landmarks if at in stored]
    if matches:
        return 2 * sum(matches) > len(matches)
    # A small store may have dropped them, but not while it kept a record as old as they are.
    kept_older = any(at <= mark.offset_min for at in stored for mark in known.landmarks)
    return False if whole and kept_older else None


def identify(known: Session | None, timed: TimedStatus, held: bool | None) -> Session | None:
    """The known session, dated anew if the clock moved, or a new one.

    `held` is the answer of `holds_landmarks`. None comes back while old records could pass for
    fresh ones.
    """
    if known is None or not _is_same(known, timed, held):
        shift_s = known.unreported_shift_s if known else 0.0
        return None if timed.may_be_frozen else Session(timed.start_s, unreported_shift_s=shift_s)
    if timed.is_stopped:
        # Nothing vouches for the clock now, so these wait until they are too old to alert.
        age_s = timed.after_s - known.time_s(timed.status.time_offset_min)
        return None if timed.may_be_frozen and age_s < _SURELY_STALE_S else known
    if _agrees(known, timed):
        return known
    moved_s = timed.start_s - known.start_s
    shift_s = moved_s if abs(moved_s) > MAX_DRIFT_S else 0.0
    return replace(
        known, start_s=timed.start_s, unreported_shift_s=known.unreported_shift_s + shift_s
    )


def _is_same(known: Session, timed: TimedStatus, held: bool | None) -> bool:
    if _is_younger(known, timed):
        return False
    if held is not None:
        return held
    # A new session cannot have begun before the last record of this one.
    overlaps = timed.start_s < known.time_s(known.newest_offset_min) - _SAME_START_S
    return overlaps or _agrees(known, timed) or timed.is_continuous or timed.is_stopped


def _is_younger(known: Session, timed: TimedStatus) -> bool:
    # The spare minute is for a sensor that rounds a record's offset up.
    return timed.status.time_offset_min + 1 < known.newest_offset_min


def _agrees(known: Session, timed: TimedStatus) -> bool:
    return abs(timed.start_s - known.start_s) <= _SAME_START_S + timed.doubt_s
