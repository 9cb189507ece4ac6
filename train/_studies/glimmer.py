"""GLIMMER: a loss weighted by range, and the genetic search for its weights. One model a person."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edge._terms.units import TARGET_HIGH_MGDL, TARGET_LOW_MGDL
from edge.core import Floats

from .._networks import recipe_for
from .._networks.parts.losses import range_weighted_error
from .._networks.parts.recipe import Recipe
from ..metrics.grids import clarke_zones
from .parts import charts
from .parts.contest import HISTORY, run_baselines, run_networks
from .parts.folds import Fold, by_time, windows_of
from .parts.lab import Lab
from .parts.scores import RANGES_MGDL, by_person, mae, mean, p_value, pooled, rmse, within

_ALL_STEPS = range(5, 65, 5)


def run(lab: Lab) -> None:
    everyone = [person for person in lab.people("azt1d") if person.key != "azt1d/8"]
    people = lab.few_if_quick(everyone)[:: lab.pick(2, 1, 1)]
    epochs, population, generations, searched = lab.pick(
        (1, 2, 1, 1), (20, 10, 6, 4), (30, 20, 25, 24)
    )
    recipe = replace(recipe_for("glimmer"), epochs=epochs, learning_rate=lab.pick(3e-3, 3e-3, 1e-3))
    windows, histories = windows_of(people, recipe.features), windows_of(people, HISTORY)
    folds = [by_time({key: each}) for key, each in windows.items()]
    brief = replace(recipe, epochs=lab.pick(1, 5, epochs))
    found = _search(lab, brief, folds[:searched], population, generations)
    lab.note(
        f"{len(people)} people, {epochs} epochs. The search: {population} candidates, "
        f"{generations} generations, {brief.epochs} epochs on {searched} people. "
        f"It found {found[0]:.2f} for lows and {found[1]:.2f} for highs."
    )
    weights = {"plain MAE": (1, 1), "published weights": (3.296, 2.382), "searched weights": found}
    made = run_baselines(lab, [by_time({key: each}) for key, each in histories.items()])
    made |= run_networks(
        lab, "networks", {n: (_weighted(recipe, w), folds) for n, w in weights.items()}
    )
    plain = by_person(made["plain MAE"], rmse, _ALL_STEPS)
    lab.table(
        "Error, mg/dL, over all twelve steps unless a horizon is given",
        [
            "Model",
            "RMSE",
            "MAE",
            "p against plain",
            *(f"RMSE {r}" for r in RANGES_MGDL),
            "RMSE +30",
            "RMSE +60",
        ],
        (
            [
                name,
                *(mean(each, score, _ALL_STEPS) for score in (rmse, mae)),
                p_value("ttest_rel", plain, by_person(each, rmse, _ALL_STEPS)),
                *(mean(each, within(rmse, *bounds), _ALL_STEPS) for bounds in RANGES_MGDL.values()),
                *(mean(each, rmse, minutes) for minutes in (30, 60)),
            ]
            for name, each in made.items()
        ),
    )
    scores = [
        f"{side} {what}" for side in ("Low", "High") for what in ("precision", "recall", "F1")
    ]
    lab.table(
        "Single readings out of range, and Clarke zones in percent, over all twelve steps",
        ["Model", *scores, *"ABCDE"],
        ([name, *_classification(*pooled(each, _ALL_STEPS))] for name, each in made.items()),
    )
    by_range = {
        f"RMSE {label}, mg/dL": {
            n: by_person(m, within(rmse, *bounds), _ALL_STEPS) for n, m in made.items()
        }
        for label, bounds in RANGES_MGDL.items()
    }
    lab.figure("ranges", charts.boxes(by_range))


def _weighted(recipe: Recipe, weights: Sequence[float]) -> Recipe:
    return replace(recipe, losses=(range_weighted_error(*weights),))


def _search(
    lab: Lab, recipe: Recipe, folds: Sequence[Fold], population: int, generations: int
) -> list[float]:
    """Keep the better half by validation RMSE; a child is the mean of two parents, plus noise."""
    random = np.random.default_rng(0)
    trials = [Fold(f.training, f.validation, dict.fromkeys(f.tests, f.validation)) for f in folds]
    candidates, rows = random.uniform(1, 10, (population, 2)), []
    for generation in range(1, generations + 1):
        entrants = {
            str(i): (_weighted(recipe, w.tolist()), trials) for i, w in enumerate(candidates)
        }
        made = run_networks(lab, f"generation {generation}", entrants)
        errors = np.array([mean(each, rmse, _ALL_STEPS) for each in made.values()])
        parents = candidates[errors.argsort()[: population // 2]]
        rows.append([generation, *parents[0], errors.min(), errors.mean()])
        couples = random.integers(len(parents), size=(population - len(parents), 2))
        children = parents[couples].mean(1) + random.normal(0, 0.5, (len(couples), 2))
        candidates = np.r_[parents, children.clip(1, 10)]
    lab.table(
        "The search",
        ["Generation", "Best low weight", "High weight", "Its RMSE", "Mean RMSE"],
        rows,
    )
    best: list[float] = candidates[0].tolist()
    return best


def _classification(truth: Floats, guess: Floats) -> list[float]:
    cells = []
    for real, called in (
        (truth < TARGET_LOW_MGDL, guess < TARGET_LOW_MGDL),
        (truth > TARGET_HIGH_MGDL, guess > TARGET_HIGH_MGDL),
    ):
        hits, calls, cases = int((real & called).sum()), int(called.sum()), int(real.sum())
        cells += [
            hits / total if total else np.nan for total in (calls, cases, (calls + cases) / 2)
        ]
    return [*cells, *(100 * np.bincount(clarke_zones(truth, guess), minlength=5) / len(truth))]
