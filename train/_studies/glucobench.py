"""Our network under GlucoBench's protocol: the median, over windows, of the error over an hour."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from convert._tensorflow import tf
from edge.core import HORIZON_STEPS, HOUR_S, STEP_S, Floats, Past, Series
from edge.core.features import FeatureSet

from .._networks import gcn3_context, gcn_context
from .._networks.parts.losses import Loss, robust_squared_error, truth_and_guess
from ..datasets import Person
from ..windows import Windows, cut_windows
from .parts import charts
from .parts.contest import HISTORY, Forecasts, forecasts, run_baselines, run_networks
from .parts.folds import ByPerson, Fold
from .parts.lab import Lab


@dataclass(frozen=True)
class _Protocol:
    longest_gap_min: int
    min_points: int
    test_points: int
    best_rmse: tuple[float, float]  # of its eight models, in and out of distribution
    best_mae: tuple[float, float]
    linear_rmse: tuple[float, float]
    best_mean_rmse: tuple[float, float]  # recomputed from its logs


_PROTOCOLS = {
    "hall": _Protocol(30, 192, 192, (7.13, 7.49), (6.11, 6.52), (7.38, 7.86), (13.79, 12.84)),
    "colas": _Protocol(45, 192, 72, (5.26, 5.33), (4.35, 4.41), (5.26, 5.33), (9.74, 9.48)),
    "weinstock": _Protocol(
        45, 240, 240, (13.22, 14.15), (11.21, 11.91), (13.60, 15.58), (24.47, 25.85)
    ),
}
# Without the summary of weeks: none of GlucoBench's models sees over 16 hours.
_FEATURES = FeatureSet(
    ("slopes", "level", "clock", "roughness"), gcn_context.RECIPE.features.ages_min
)
_WARM_UP_POINTS = 72
_SIDES = ("in", "out")


def _log_window_error(mgdl: Any, outputs: Mapping[str, Any], _weights: Any) -> Any:
    """A median cares for the typical window and not the worst, and so does a logarithm."""
    truth, guess, _ = truth_and_guess(mgdl, outputs)
    return tf.reduce_mean(tf.math.log(20 + tf.reduce_mean((guess - truth) ** 2, axis=1)))


def run(lab: Lab) -> None:
    seeds, epochs, thinning = lab.pick((1, 1, 3), (10, 8, 2), (10, 30, 1))
    lab.note(
        f"{seeds} splits of each data set, {epochs} epochs on 1 training window in {thinning}."
    )
    base = replace(
        gcn3_context.RECIPE, features=_FEATURES, epochs=epochs, batch_size=256, input_noise={}
    )
    recipes = {
        "ours, usual loss": replace(base, losses=(Loss(_usual_error),)),
        "ours": replace(base, losses=(Loss(_log_window_error),)),
    }
    rows, stricter, gaps = [], [], {}
    for name, protocol in _PROTOCOLS.items():
        people = lab.few_if_quick(lab.people(name))
        ours, theirs = (_folds(people, protocol, f, seeds, thinning) for f in (_FEATURES, HISTORY))
        made = run_baselines(lab, theirs) | {
            "linear": forecasts(theirs, [_linear(f) for f in theirs])
        }
        made |= run_networks(
            lab, name, {label: (recipe, ours) for label, recipe in recipes.items()}
        )
        for index, side in enumerate(_SIDES):
            medians = {label: _medians(each, side, seeds) for label, each in made.items()}
            published = [
                protocol.best_rmse[index],
                protocol.best_mae[index],
                protocol.linear_rmse[index],
            ]
            others = [medians[n][0] for n in ("ours, usual loss", "linear", "AR", "last value")]
            rows.append([name, side, *medians["ours"], *others, *published])
            compared = [made[label] for label in ("ours", "ours, usual loss", "linear")]
            real = [_medians(each, f"real {side}", seeds)[0] for each in compared]
            means = [_mean_rmse(each, side, seeds) for each in compared]
            stricter.append([name, side, *real, *means, protocol.best_mean_rmse[index]])
            gaps[f"{name}, {side}"] = (protocol.best_rmse[index], medians["ours"][0])
    columns = [
        "Data",
        "Distribution",
        "Our RMSE",
        "MAE",
        "RMSE's SD over splits",
        "With the usual loss",
    ]
    columns += ["Linear", "AR", "Last value", "Their best RMSE", "Their best MAE", "Their linear"]
    lab.table("GlucoBench's metric, mg/dL", columns, rows)
    columns = [f"{how}: {n}" for how in ("Real", "Mean") for n in ("ours", "usual loss", "linear")]
    lab.table(
        "RMSE from real readings only, and by the mean over windows",
        ["Data", "Distribution", *columns, "Mean: their best"],
        stricter,
    )
    lab.figure(
        "against-best", charts.labelled_points(gaps, "their best RMSE", "our RMSE", diagonal=True)
    )


def _usual_error(mgdl: Any, outputs: Mapping[str, Any], _weights: Any) -> Any:
    return robust_squared_error(mgdl, outputs)


def _pieces(person: Person, protocol: _Protocol) -> list[Series]:
    """Cut at long gaps and interpolated onto a grid, which the protocol scores as real."""
    glucose, pieces = person.past.glucose_mgdl, []
    cuts = np.flatnonzero(np.diff(glucose.times_s) > 60 * protocol.longest_gap_min) + 1
    for times_s, mgdl in zip(
        np.split(glucose.times_s, cuts), np.split(glucose.values, cuts), strict=True
    ):
        slots_s = STEP_S * np.rint(times_s / STEP_S)
        grid_s = np.arange(slots_s[0], slots_s[-1] + 1, STEP_S)
        if len(grid_s) >= protocol.min_points:
            pieces.append(Series(grid_s, np.interp(grid_s, slots_s, mgdl)))
    return pieces


def _folds(
    people: Sequence[Person],
    protocol: _Protocol,
    features: FeatureSet,
    seeds: int,
    thinning: int,
) -> list[Fold]:
    pieces = {p.key: each for p in people if (each := _pieces(p, protocol))}
    whole = {key: _windows(each, features) for key, each in pieces.items()}
    slots_s = {p.key: STEP_S * np.rint(p.past.glucose_mgdl.times_s / STEP_S) for p in people}
    # An interpolated origin has seen the end of its gap, which lies in its future.
    real = {key: each[np.isin(each.times_s, slots_s[key])] for key, each in whole.items()}
    test_s, folds = STEP_S * protocol.test_points, []

    def stretch(windows: ByPerson, keys: list[str], tests_ago: int, length_s: float) -> Windows:
        """Windows whose targets all lie in a stretch before each person's end."""
        parts = []
        for key in keys:
            end_s, times_s = pieces[key][-1].times_s[-1] - tests_ago * test_s, windows[key].times_s
            parts.append(windows[key][(times_s >= end_s - length_s) & (times_s + HOUR_S <= end_s)])
        return Windows.join(parts)

    for seed in range(seeds):
        keys = np.random.default_rng(seed).permutation(sorted(whole)).tolist()
        outside, inside = keys[: math.ceil(len(keys) / 10)], keys[math.ceil(len(keys) / 10) :]
        tests = {}
        for prefix, windows in (("", whole), ("real ", real)):
            tests[f"{prefix}in {seed}"] = stretch(windows, inside, 0, test_s)
            tests[f"{prefix}out {seed}"] = stretch(windows, outside, 0, math.inf)
        training = stretch(whole, inside, 2, math.inf)[::thinning]
        folds.append(Fold(training, stretch(whole, inside, 1, test_s)[::3], tests))
    return folds


def _windows(pieces: Sequence[Series], features: FeatureSet) -> Windows:
    windows = Windows.join(
        [
            cut_windows(Past(p), features, wanted=np.arange(len(p)) >= _WARM_UP_POINTS)
            for p in pieces
        ]
    )
    return windows[np.isfinite(windows.mgdl[:, HORIZON_STEPS])]


def _linear(fold: Fold) -> Any:
    """A direct linear model like GlucoBench's: it shows how far our splits differ from theirs."""
    training, tests = (
        np.c_[x, np.ones(len(x))] for x in (fold.training.inputs, fold.test_inputs())
    )
    changes = fold.training.mgdl[:, 1 : HORIZON_STEPS + 1] - fold.training.mgdl[:, :1]
    return tests @ np.linalg.lstsq(training.T @ training, training.T @ changes)[0]


def _errors(made: Forecasts, side: str, seeds: int) -> list[Floats]:
    return [made.curves[f"{side} {s}"] - made.mgdl[f"{side} {s}"][:, 1:] for s in range(seeds)]


def _mean_rmse(made: Forecasts, side: str, seeds: int) -> float:
    return math.sqrt(np.mean([np.mean(each**2) for each in _errors(made, side, seeds)]))


def _medians(made: Forecasts, side: str, seeds: int) -> tuple[float, float, float]:
    errors = _errors(made, side, seeds)
    squares = np.array([np.median((each**2).mean(1)) for each in errors])
    absolute = np.mean([np.median(np.abs(each).mean(1)) for each in errors])
    return math.sqrt(squares.mean()), float(absolute), float(np.sqrt(squares).std())
