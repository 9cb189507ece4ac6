"""Baselines that need no library, and their warnings at a given number of false ones a day.

Each maps four hours of history to the next twelve steps. Its alarm is given every advantage.
"""

from collections.abc import Callable, Sequence

import numpy as np

from edge.core import HORIZON_STEPS, STEP_MIN, Floats

from ._events import Events, event_scores, is_beyond, plain_alarm
from ._timeline import Side, Timeline

Baseline = Callable[[Floats], Floats]

SIMPLE = ("last-value", "straight-line", "nightscout-ar2", "ar")

_STEPS = np.arange(1, HORIZON_STEPS + 1)

_JUDGED_AHEAD_MIN = (10, 20, 30)
# Where the baseline's alarm is set, relative to the limit: from far too late to far too early.
_OFFSETS_MGDL = {"low": np.arange(-90, 50, 2), "high": np.arange(210, -90, -3)}
_BEST_OF_EACH = ("warned", "warned_15_min_ahead", "notice_min")


def simple_curves(name: str, people: Sequence[Timeline]) -> list[Floats]:
    """A curve for each person's every origin. AR is fitted on these same people."""
    fixed = {
        "last-value": last_value,
        "straight-line": straight_line,
        "nightscout-ar2": nightscout_ar2,
    }
    examples = [(timeline.history(), timeline.truth) for timeline in people]
    baseline = fit_autoregression(examples) if name == "ar" else fixed[name]
    return [baseline(history) for history, _ in examples]


def last_value(history: Floats) -> Floats:
    return np.tile(history[:, -1:], HORIZON_STEPS)


def straight_line(history: Floats) -> Floats:
    """From the newest reading, at the least-squares slope of the last 15 minutes."""
    centred_steps = np.arange(4) - 1.5
    slopes = history[:, -4:] @ centred_steps / (centred_steps @ centred_steps)
    return history[:, -1:] + np.outer(slopes, _STEPS)


def nightscout_ar2(history: Floats) -> Floats:
    """Nightscout's fixed second-order model of log(glucose / 140)."""
    return 140 * np.exp(recursive(np.array([-0.723, 1.716]), 0)(np.log(history / 140)))


def recursive(weights: Floats, constant: float) -> Baseline:
    """A one-step linear model, oldest weight first, fed its own output twelve times."""
    order = len(weights)
    # Each row gives one value, past or future, in terms of the history and a 1.
    rows = np.zeros((order + HORIZON_STEPS, order + 1))
    rows[:order, :order] = np.eye(order)
    for step in range(HORIZON_STEPS):
        rows[order + step] = weights @ rows[step : order + step]
        rows[order + step, -1] += constant
    return lambda history: history[:, -order:] @ rows[order:, :-1].T + rows[order:, -1]


def fit_autoregression(examples: Sequence[tuple[Floats, Floats]]) -> Baseline:
    """From (history, truth) pairs: history to the next reading, by least squares, recursively.

    A 15-minute sensor has no reading five minutes on, so its people are fitted step by step.
    """
    width = examples[0][0].shape[1] + 1
    gram, moments = np.zeros((HORIZON_STEPS, width, width)), np.zeros((HORIZON_STEPS, width))
    seen = np.sum([np.isfinite(truth).sum(0) for _, truth in examples], axis=0)
    recursion = seen[0] >= seen[2] / 2
    steps = [0] if recursion else [2, 5, 8, 11]
    for history, truth in examples:
        rows = np.c_[history.astype(np.float64), np.ones(len(history))]
        for step in steps:
            known = np.isfinite(truth[:, step])
            gram[step] += rows[known].T @ rows[known]
            moments[step] += rows[known].T @ truth[known, step]
    fits = np.array([np.linalg.lstsq(gram[s], moments[s], rcond=1e-13)[0] for s in steps])
    if recursion:
        return recursive(fits[0, :-1], float(fits[0, -1]))
    return lambda history: between_quarters(history, history @ fits[:, :-1].T + fits[:, -1])


def between_quarters(history: Floats, quarters: Floats) -> Floats:
    """All twelve steps, from the newest reading and forecasts for +15, +30, +45 and +60."""
    shares = np.array([np.interp(_STEPS, np.arange(0, 13, 3), row) for row in np.eye(5)])
    curves: Floats = np.c_[history[:, -1], quarters] @ shares
    return curves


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
