"""The baselines by name, and those of them that need a library."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from edge._terms.times import DAY_STEPS
from edge.core import HORIZON_STEPS, Floats

from ..metrics import _baselines as simple
from ..metrics._timeline import Timeline

SIMPLE = simple.SIMPLE
ALL = (*SIMPLE, "arima", "random-forest", "lightgbm")

_QUARTER_STEPS = [2, 5, 8, 11]
_MAX_TREE_WINDOWS = 120_000
_ARIMA_SLOTS = 7 * DAY_STEPS


def baseline_curves(
    name: str, scored: Sequence[Timeline], training: Sequence[Timeline]
) -> list[Floats]:
    """A curve for every origin of every scored person.

    AR and ARIMA are fitted on the people scored, which flatters them slightly. Trees would
    memorize those, so they learn from `training`, or else from the other half of the time.
    """
    if name in TREES:
        return _tree_curves(TREES[name], scored, training)
    if name == "arima":
        return [_arima(timeline) for timeline in scored]
    return simple.simple_curves(name, scored)


def _arima(timeline: Timeline) -> Floats:
    """ARIMA(2,1,1), fitted on the person's first week."""
    from scipy.signal import lfilter
    from statsmodels.tsa.arima.model import ARIMA

    history = timeline.history()
    if not len(history):
        return np.empty((0, HORIZON_STEPS))
    week = timeline.slots[timeline.slots < timeline.origins[0] + _ARIMA_SLOTS]
    bridged = np.interp(np.arange(week[-1] + 1), week, timeline.mgdl[week])
    changes = np.diff(bridged)[np.isfinite(timeline.held_mgdl[1 : week[-1] + 1])]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = ARIMA(changes, order=(2, 0, 1), trend="n").fit(cov_type="none")
    (first, second), (shock_weight,) = fit.arparams, fit.maparams
    steps = np.diff(history)
    shocks = lfilter([1, -first, -second], [1, shock_weight], steps)[:, -1]
    ahead = [steps[:, -1], first * steps[:, -1] + second * steps[:, -2] + shock_weight * shocks]
    while len(ahead) <= HORIZON_STEPS:
        ahead.append(first * ahead[-1] + second * ahead[-2])
    curves: Floats = history[:, -1:] + np.cumsum(ahead[1:], axis=0).T
    return curves


def random_forest() -> Any:
    from sklearn.ensemble import RandomForestRegressor

    return RandomForestRegressor(
        40, min_samples_leaf=25, max_features=0.3, max_samples=0.5, n_jobs=-1, random_state=0
    )


def lightgbm() -> Any:
    from lightgbm import LGBMRegressor
    from sklearn.multioutput import MultiOutputRegressor

    # One thread: OpenMP's spinning threads crawl on a machine that is doing anything else.
    return MultiOutputRegressor(
        LGBMRegressor(n_estimators=120, max_bin=63, min_child_samples=50, n_jobs=1, verbose=-1)
    )


def _tree_curves(
    new_model: Callable[[], Any], scored: Sequence[Timeline], training: Sequence[Timeline]
) -> list[Floats]:
    histories = [timeline.history() for timeline in scored]
    if training:
        forecast = fit_trees(new_model(), [(each.history(), each.truth) for each in training])
        return [forecast(history) for history in histories]
    curves: list[Floats] = [np.empty((len(history), HORIZON_STEPS)) for history in histories]
    for early in (True, False):
        halves = [(np.arange(len(h)) < len(h) / 2) == early for h in histories]
        others = zip(histories, scored, halves, strict=True)
        forecast = fit_trees(new_model(), [(h[~half], t.truth[~half]) for h, t, half in others])
        for curve, history, half in zip(curves, histories, halves, strict=True):
            curve[half] = forecast(history[half])
    return curves


def fit_trees(model: Any, examples: Sequence[tuple[Floats, Floats]]) -> simple.Baseline:
    def inputs(history: Floats) -> Floats:
        newest = history[:, -1:]
        recent = history[:, [*range(0, 36, 4), *range(36, 47)]] - newest
        return np.asarray(np.c_[recent, np.diff(history[:, -5:-1]), newest], np.float32)

    rows = np.concatenate([inputs(history) for history, _ in examples])
    changes = np.concatenate([truth[:, _QUARTER_STEPS] - h[:, -1:] for h, truth in examples])
    complete = np.flatnonzero(np.isfinite(changes).all(1))
    if len(complete) < 2:
        return simple.last_value
    chosen = np.random.default_rng(0).permutation(complete)[:_MAX_TREE_WINDOWS]
    model.fit(rows[chosen], changes[chosen])

    def forecast(history: Floats) -> Floats:
        if not len(history):
            return np.empty((0, HORIZON_STEPS))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about feature names
            quarters = history[:, -1:] + model.predict(inputs(history))
        return simple.between_quarters(history, quarters)

    return forecast


TREES = {"random-forest": random_forest, "lightgbm": lightgbm}
