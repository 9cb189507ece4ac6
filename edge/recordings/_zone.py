"""The person's time zone, from the offsets that a file holds."""

from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from edge._terms.times import to_datetime
from edge.core import HOUR_S, Floats

_SAMPLES = 400
# One zone for each common way of changing the clocks.
_CHANGING_ZONES = (
    "Europe/London", "Europe/Paris", "Europe/Athens", "America/New_York", "America/Chicago",
    "America/Denver", "America/Los_Angeles", "America/Anchorage", "America/Halifax",
    "America/St_Johns", "America/Santiago", "Australia/Sydney", "Australia/Adelaide",
    "Pacific/Auckland", "Asia/Jerusalem", "Africa/Cairo", "Atlantic/Azores",
)  # fmt: skip


def zone_fitting(times_s: Floats, offsets_s: Floats) -> tzinfo:
    """A fixed offset, or a zone whose clock changes explain more of them."""
    if np.any((offsets_s != 0) & (np.abs(offsets_s) != HOUR_S)):
        # Beside such offsets, zero comes from an uploader that does not know the zone.
        times_s, offsets_s = times_s[offsets_s != 0], offsets_s[offsets_s != 0]
    distinct, counts = np.unique(offsets_s, return_counts=True)
    commonest_s = float(distinct[counts.argmax()])
    zones: list[tzinfo] = [timezone(timedelta(seconds=commonest_s)) if commonest_s else UTC]
    if len(distinct) == 1:
        return zones[0]
    for name in _CHANGING_ZONES:
        with suppress(ZoneInfoNotFoundError):
            zones.append(ZoneInfo(name))
    sample = np.linspace(0, len(times_s) - 1, min(len(times_s), _SAMPLES)).round().astype(int)
    pairs = zip(times_s[sample].tolist(), offsets_s[sample].tolist(), strict=True)
    seen = [(to_datetime(time_s), timedelta(seconds=offset_s)) for time_s, offset_s in pairs]
    return max(zones, key=lambda z: sum(at.astimezone(z).utcoffset() == by for at, by in seen))
