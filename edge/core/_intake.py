"""Sorts what arrives into history, the present, and readings dated in the future."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from firmware_bridge import Reading

from ._history import SAME_READING_S, History, as_glucose

FRESH_S = 15 * 60
ALLOWED_SKEW_S = 5 * 60 + 30
_FASTEST_TREND_MGDL_PER_MIN = 20


@dataclass
class Arrival:
    added: list[Reading] = field(default_factory=list)
    present: Reading | None = None
    """The newest reading in history, if it has just come and is fresh."""
    lower_copy: Reading | None = None
    """A second, lower value for the newest fresh reading."""
    future: Reading | None = None
    """The newest reading that is dated too far ahead to keep."""


def take_in(history: History, readings: Iterable[Reading], now_s: float) -> Arrival:
    """Add what is real and new to history."""
    arrival, copies = Arrival(), []
    for raw in sorted((r for r in readings if math.isfinite(r.time_s)), key=lambda r: r.time_s):
        mgdl = as_glucose(raw.mgdl)
        if mgdl is None:
            continue
        reading = Reading(raw.time_s, mgdl)
        if raw.time_s > now_s + ALLOWED_SKEW_S:
            arrival.future = reading
            continue
        # History from before the clock went back would stay "newest", and silence every alert.
        history.forget_after(now_s + 2 * ALLOWED_SKEW_S)
        if history.add_reading(reading):
            trend = raw.trend_mgdl_per_min
            if trend is None or not abs(trend) <= _FASTEST_TREND_MGDL_PER_MIN:
                trend = history.trend_mgdl_per_min(reading)
            arrival.added.append(Reading(raw.time_s, mgdl, trend))
        else:
            copies.append(reading)
    newest = history.newest()
    if newest and now_s - newest.time_s <= FRESH_S:
        if arrival.added and arrival.added[-1].time_s == newest.time_s:
            arrival.present = arrival.added[-1]
        for copy in copies:
            if newest.time_s - copy.time_s <= SAME_READING_S and copy.mgdl < newest.mgdl:
                arrival.lower_copy = copy
    return arrival
