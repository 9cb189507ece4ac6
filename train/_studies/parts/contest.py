"""Networks and baselines on the same folds, as jobs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from edge.core import HORIZON_STEPS, Floats, Scaling
from edge.core.features import FeatureSet
from edge.core.offline import to_sensor_range

from ..._evaluation.baselines import TREES, fit_trees
from ..._fitting.descent import changes_by, descend
from ..._fitting.training import fit_scaling, scaled
from ..._jobs import Job
from ..._networks.parts.losses import CHANGE_SCALE_MGDL, Loss
from ..._networks.parts.recipe import Recipe, every_five_minutes
from ...metrics._baselines import fit_autoregression
from .folds import Fold
from .lab import Lab

HISTORY = FeatureSet(("glucose",), every_five_minutes(48))
"""What the baselines see."""


@dataclass(frozen=True)
class Fitted:
    weights: list[Floats]
    scaling: Scaling
    changes_mgdl: Floats


@dataclass(frozen=True)
class Forecasts:
    """For each person tested: the newest reading and the twelve after, and the twelve forecast."""

    mgdl: dict[str, Floats]
    curves: dict[str, Floats]


def fit(recipe: Recipe, loss: Loss, fold: Fold, seed: int, start: Fitted | None = None) -> Fitted:
    """With `start`, only the output layer is trained."""
    scaling = start.scaling if start else fit_scaling(fold.training.inputs)
    weights = descend(
        recipe, loss, scaled(fold.training, scaling), scaled(fold.validation, scaling),
        seed=seed, start=start.weights if start else None, output_layer_only=start is not None,
    ).best_weights  # fmt: skip
    changes = changes_by(recipe, loss, weights, scaling.apply(fold.test_inputs()))
    return Fitted(weights, scaling, changes * CHANGE_SCALE_MGDL)


def fit_jobs(recipe: Recipe, fold: Fold) -> list[Job]:
    """One a member. Ensembles that share a member share its job."""
    alone = replace(recipe, losses=())
    return [
        Job(fit, (alone, loss, fold, recipe.losses[:index].count(loss)))
        for index, loss in enumerate(recipe.losses)
    ]


def run_networks(
    lab: Lab, title: str, entrants: Mapping[str, tuple[Recipe, Sequence[Fold]]]
) -> dict[str, Forecasts]:
    """An ensemble's forecast is the mean of its members'."""
    jobs = [
        job for recipe, folds in entrants.values() for f in folds for job in fit_jobs(recipe, f)
    ]
    fits = iter(lab.jobs.run(title, jobs))
    return {
        name: forecasts(
            folds, [np.mean([next(fits).changes_mgdl for _ in recipe.losses], 0) for _ in folds]
        )
        for name, (recipe, folds) in entrants.items()
    }


def run_baselines(lab: Lab, folds: Sequence[Fold], *names: str) -> dict[str, Forecasts]:
    """Last value, AR and any trees named, on folds of HISTORY."""
    still = [np.zeros((len(fold.test_inputs()), HORIZON_STEPS)) for fold in folds]
    results = {
        "last value": forecasts(folds, still),
        "AR": forecasts(folds, [baseline("ar", fold) for fold in folds]),
    }
    for name in names:
        results[name] = forecasts(
            folds, lab.jobs.run(name, [Job(baseline, (name, f)) for f in folds])
        )
    return results


def baseline(name: str, fold: Fold) -> Floats:
    examples = [(fold.training.inputs, fold.training.mgdl[:, 1 : HORIZON_STEPS + 1])]
    forecast = fit_autoregression(examples) if name == "ar" else fit_trees(TREES[name](), examples)
    history = fold.test_inputs()
    return forecast(history) - history[:, -1:]


def forecasts(folds: Sequence[Fold], changes_mgdl: Sequence[Floats]) -> Forecasts:
    """A person who is tested in several folds gets them all."""
    mgdl: dict[str, list[Floats]] = {}
    curves: dict[str, list[Floats]] = {}
    for fold, changes in zip(folds, changes_mgdl, strict=True):
        for key, change in fold.by_person(changes).items():
            real = fold.tests[key].mgdl[:, : HORIZON_STEPS + 1]
            mgdl.setdefault(key, []).append(real)
            curves.setdefault(key, []).append(to_sensor_range(real[:, :1] + change))
    return Forecasts(*({k: np.concatenate(v) for k, v in each.items()} for each in (mgdl, curves)))
