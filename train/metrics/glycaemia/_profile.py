"""The ambulatory glucose profile: all days laid over one."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, timedelta, tzinfo

import numpy as np

from edge._terms.times import to_datetime
from edge.core import DAY_S, HOUR_S, Floats, Series

_QUARTER_S = HOUR_S // 4
_REACH_S = HOUR_S // 2


@dataclass(frozen=True)
class AmbulatoryProfile:
    """`mgdl` has a row for each percentile and a column for each of `hours`, from 0 to 24."""

    hours: Floats
    percentiles: tuple[float, ...]
    mgdl: Floats


def ambulatory_profile(
    glucose: Series, timezone: tzinfo = UTC, percentiles: Sequence[float] = (5, 25, 50, 75, 95)
) -> AmbulatoryProfile:
    """Each quarter hour, over the readings within half an hour of it on the local clock."""
    clock_s = _clock_s(glucose.times_s, timezone)
    centres_s = np.arange(0, DAY_S + 1, _QUARTER_S)
    mgdl = np.full((len(percentiles), len(centres_s)), np.nan)
    for column, centre_s in enumerate(centres_s):
        near = (clock_s - centre_s + _REACH_S) % DAY_S < 2 * _REACH_S
        if near.any():
            mgdl[:, column] = np.percentile(glucose.values[near], percentiles)
    return AmbulatoryProfile(centres_s / HOUR_S, tuple(percentiles), mgdl)


def _clock_s(times_s: Floats, timezone: tzinfo) -> Floats:
    # Clocks change on a quarter hour, so one look-up serves all the readings in it.
    quarters, which = np.unique(times_s // _QUARTER_S, return_inverse=True)
    moments = (to_datetime(start_s) for start_s in (quarters * _QUARTER_S).tolist())
    offsets = (moment.astimezone(timezone).utcoffset() or timedelta() for moment in moments)
    clock_s: Floats = times_s + np.array([offset.total_seconds() for offset in offsets])[which]
    return clock_s % DAY_S
