"""A session as JSON data. Users store it, so a change of meaning needs a new version."""

from collections.abc import Mapping
from typing import Any

from ._session import LANDMARKS, Landmark, Session

_VERSION = 1
_FARTHEST_START_S = 1e12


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
        } if (version, owner) == (_VERSION, address) and abs(start_s) < _FARTHEST_START_S:
            landmarks = tuple(filter(None, map(_landmark, records[-LANDMARKS:])))
            return Session(start_s, offset_min, landmarks=landmarks) if offset_min >= 0 else None
    return None


def _landmark(entry: object) -> Landmark | None:
    match entry:
        case [int(offset_min), int() | float() | None as mgdl] if offset_min >= 0:
            return Landmark(offset_min, mgdl)
    return None
