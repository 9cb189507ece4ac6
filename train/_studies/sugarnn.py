"""SugaRNN on Hall's people: LSTMs for each person against one CNN for all, 30 minutes ahead."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from .._networks import biometric_cnn, stacked_lstm
from .._networks.parts.recipe import Recipe, glucose_alone
from ..metrics.grids import cg_ega
from .parts import charts
from .parts.contest import HISTORY, Forecasts, run_baselines, run_networks
from .parts.folds import Fold, by_time, windows_of
from .parts.lab import Lab
from .parts.scores import by_person, mae, mean, pooled, rmse

_SIX_STEPS = range(5, 35, 5)
_GRID_NAMES = ("filters", "kernel", "pool", "biometric_units", "batch")
_PUBLISHED = (32, 5, 3, 128, 256)
_FULL_GRID = tuple(product((16, 32, 64), (3, 5, 7), (2, 3), (32, 128), (64, 256)))
_SMALL_GRID = (_PUBLISHED, (16, 5, 3, 128, 256), (32, 3, 2, 128, 256), (32, 5, 3, 32, 64))


def run(lab: Lab) -> None:
    people = lab.few_if_quick(lab.people("hall"))
    some = people[:: lab.pick(2, 2, 1)]
    lengths = lab.pick((6,), (6, 12, 24, 60, 70), (6, 12, 24, 60, 70))
    lstm_epochs, cnn_epochs = lab.pick((1, 1), (8, 5), (35, 30))
    lab.note(
        f"The CNN: {len(people)} people, {cnn_epochs} epochs. The LSTMs: {len(some)} of them, "
        f"{lstm_epochs} epochs. The last fifth of each person's time is the test."
    )
    fold = by_time(windows_of(people, biometric_cnn.RECIPE.features))
    cnn = _grid_search(lab, replace(biometric_cnn.RECIPE, epochs=cnn_epochs), fold)
    pooled_models = run_baselines(lab, [by_time(windows_of(people, HISTORY))])
    pooled_models |= run_networks(lab, "CNN", {"CNN": (cnn, [fold])})
    _table(lab, "Everyone", pooled_models)
    entrants = {}
    for steps in lengths:
        features = glucose_alone(steps)
        recipe = replace(stacked_lstm.RECIPE, features=features, epochs=lstm_epochs, batch_size=32)
        folds = [by_time({key: each}) for key, each in windows_of(some, features).items()]
        entrants[f"LSTM on {steps} steps"] = (recipe, folds)
    personal = run_networks(lab, "LSTMs", entrants)
    mgdl = next(iter(personal.values())).mgdl
    made = {name: Forecasts(mgdl, each.curves) for name, each in pooled_models.items()} | personal
    members = [made["CNN"], *personal.values()]
    curves = {key: np.mean([each.curves[key] for each in members], 0) for key in mgdl}
    made["mean of CNN and LSTMs"] = Forecasts(mgdl, curves)
    _table(lab, "The people with LSTMs of their own", made)
    errors = {name: by_person(each, rmse, _SIX_STEPS) for name, each in made.items()}
    lab.figure("people", charts.boxes({"RMSE over +5 to +30 minutes, mg/dL": errors}))


def _grid_search(lab: Lab, recipe: Recipe, fold: Fold) -> Recipe:
    grid = lab.pick(_SMALL_GRID[:1], _SMALL_GRID, _FULL_GRID)
    recipes = [
        replace(
            recipe,
            build=partial(biometric_cnn.build, **dict(zip(_GRID_NAMES[:-1], point, strict=False))),
            batch_size=point[-1],
        )
        for point in grid
    ]
    trial = Fold(fold.training, fold.validation, {"validation": fold.validation})
    made = run_networks(
        lab, "grid search", {str(i): (each, [trial]) for i, each in enumerate(recipes)}
    )
    errors = [mean(each, rmse, _SIX_STEPS) for each in made.values()]
    rows = ([*point, error] for point, error in zip(grid, errors, strict=True))
    lab.table("The CNN's grid search", [*_GRID_NAMES, "validation RMSE"], rows)
    return recipes[int(np.argmin(errors))]


def _table(lab: Lab, title: str, made: Mapping[str, Forecasts]) -> None:
    lab.table(
        f"{title}: error in mg/dL, over +5 to +30 minutes and at +30",
        ["Model", "RMSE", "MAE", "RMSE +30", "80 % of errors within", "CG-EGA accurate %"],
        (
            [
                name,
                *(mean(each, score, _SIX_STEPS) for score in (rmse, mae)),
                mean(each, rmse, 30),
                np.quantile(np.abs(np.subtract(*pooled(each, 30))), 0.8),
                _cg_ega_accurate(each),
            ]
            for name, each in made.items()
        ),
    )


def _cg_ega_accurate(made: Forecasts) -> float:
    """At +30. Two windows are successive where the later starts on the earlier's next reading."""
    verdicts = []
    for key, mgdl in made.mgdl.items():
        truth, guess = mgdl[:, 6], made.curves[key][:, 5]
        kept = (
            (mgdl[1:, 5] == mgdl[:-1, 6]) & (mgdl[1:, 0] == mgdl[:-1, 1]) & np.isfinite(truth[1:])
        )
        rates = (np.diff(truth)[kept] / 5, np.diff(guess)[kept] / 5)
        verdicts.append(cg_ega(truth[1:][kept], guess[1:][kept], *rates))
    return float(100 * np.mean(np.concatenate(verdicts) == 0))
