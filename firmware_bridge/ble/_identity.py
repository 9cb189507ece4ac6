"""Telling a moved clock from a new session. Either makes Status imply another start."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..cgms import Annunciation, Measurement, Status
from ._session import Session

# Status counts whole minutes, so two estimates of the same start differ by up to 60 s.
_SAME_START_S = 90.0
LARGEST_DRIFT_S = 240.0
"""Five minutes less that error, so that no jump of five minutes passes for drift."""
_SURELY_STALE_S = 30 * 60.0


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
    shift_s = moved_s if abs(moved_s) > LARGEST_DRIFT_S else 0.0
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
