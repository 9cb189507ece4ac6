"""Baselines that need no library. Each maps four hours of history to the next twelve steps."""

from collections.abc import Callable, Sequence

import numpy as np

from edge.core import HORIZON_STEPS, Floats

from ._timeline import Timeline

Baseline = Callable[[Floats], Floats]

SIMPLE = ("last-value", "straight-line", "nightscout-ar2", "ar")

_STEPS = np.arange(1, HORIZON_STEPS + 1)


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
