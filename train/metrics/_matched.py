"""A baseline's warnings, tuned to a given number of false warnings a day."""

from collections.abc import Sequence

import numpy as np

from edge.core import Floats

from ._events import Events, Side, is_beyond, plain_alarm

_AT_20_MINUTES = 3
# Where the baseline's alarm is set, relative to the limit: from far too late to far too early.
_OFFSETS_MGDL = {"low": np.arange(-50, 40), "high": np.arange(150, -90, -3)}


def sweep(
    people: Sequence[Events], curves: Sequence[Floats], side: Side, limit_mgdl: float
) -> Floats:
    """Tallies by (person, setting) for an alarm on the +20 minute value, while not yet beyond."""
    tallies = []
    for events, curve in zip(people, curves, strict=True):
        origins = events.timeline.origins
        inside = ~is_beyond(events.timeline.mgdl[origins], side, limit_mgdl)
        origins, ahead = origins[inside], curve[inside, _AT_20_MINUTES]
        tallies.append(
            [
                events.tally(plain_alarm(origins[is_beyond(ahead, side, limit_mgdl + offset)]))
                for offset in _OFFSETS_MGDL[side]
            ]
        )
    return np.array(tallies)


def at_false_rate(swept: Floats, false_per_day: float) -> Floats:
    """One tally from tallies by setting, between the two settings that straddle the rate."""
    rates = np.maximum.accumulate(swept[:, -2] / swept[:, -1])
    return np.array([np.interp(false_per_day, rates, column) for column in swept.T])
