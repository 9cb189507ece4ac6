"""Lengths of time, and times as text."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache

from firmware_bridge import FRESH_S as FRESH_S

HOUR_S = 3600
DAY_S = 86400

STEP_MIN = 5
"""A forecast has one value for each step."""
STEP_S = 60 * STEP_MIN
HORIZON_STEPS = 12
HOUR_STEPS = HOUR_S // STEP_S
DAY_STEPS = DAY_S // STEP_S

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_datetime(time_s: float) -> datetime:
    """The platform's own conversion fails before 1970 on some systems."""
    return _EPOCH + timedelta(seconds=time_s)


@lru_cache(8)  # the messages of one step share their time
def format_time(time_s: float) -> str:
    """UTC in ISO 8601, to the second."""
    return to_datetime(round(time_s)).isoformat()[:-6] + "Z"


def parse_time(text: str) -> float:
    """The inverse of `format_time`; any explicit offset is accepted too."""
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise ValueError(f"{text!r} has no time zone")
    return (moment - _EPOCH).total_seconds()


def duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    if minutes < 120:
        return f"{minutes} minutes"
    return f"{round(minutes / 60)} hours" if minutes < 2880 else f"{round(minutes / 1440)} days"
