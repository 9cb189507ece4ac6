"""A baseline's warnings, with every advantage, at a given number of false warnings a day."""

from collections.abc import Sequence

import numpy as np

from edge.core import STEP_MIN, Floats

from ._events import Events, Side, event_scores, is_beyond, plain_alarm

_JUDGED_AHEAD_MIN = (10, 20, 30)
# Where the baseline's alarm is set, relative to the limit: from far too late to far too early.
_OFFSETS_MGDL = {"low": np.arange(-90, 50, 2), "high": np.arange(210, -90, -3)}
_BEST_OF_EACH = ("warned", "warned_15_min_ahead", "notice_min")


def sweep(
    people: Sequence[Events], curves: Sequence[Floats], side: Side, limit_mgdl: float
) -> Floats:
    """Tallies by (person, horizon, setting) for an alarm on one value of the curve.

    It is silent while glucose is already beyond the limit, and where the curve is NaN.
    """
    levels_mgdl, tallies = limit_mgdl + _OFFSETS_MGDL[side], []
    steps = [minutes // STEP_MIN - 1 for minutes in _JUDGED_AHEAD_MIN]
    for events, curve in zip(people, curves, strict=True):
        origins = events.timeline.origins
        inside = ~is_beyond(events.timeline.mgdl[origins], side, limit_mgdl)
        origins = origins[inside]
        for ahead in curve[inside][:, steps].T:
            alarms = (plain_alarm(origins[is_beyond(ahead, side, at)], side) for at in levels_mgdl)
            tallies.append([events.tally_with_notice(sounded) for sounded in alarms])
    return np.reshape(tallies, (len(people), len(steps), len(levels_mgdl), -1))


def best_at_false_rate(swept: Floats, false_per_day: float) -> dict[str, float]:
    """From tallies by (alarm, setting): the best that any of the alarms does, figure by figure.

    The mean lead and the false rate are those of the alarm that warns of the most events.
    """
    scores = event_scores(np.array([_at_false_rate(each, false_per_day) for each in swept]))
    most_warned = np.lexsort((scores["notice_min"], scores["warned"]))[-1]
    return {
        name: float(values.max() if name in _BEST_OF_EACH else values[most_warned])
        for name, values in scores.items()
    }


def _at_false_rate(swept: Floats, false_per_day: float) -> Floats:
    """One tally from tallies by setting, between the two settings that straddle the rate."""
    rates = np.maximum.accumulate(event_scores(swept)["false_per_day"])
    return np.array([np.interp(false_per_day, rates, column) for column in swept.T])
