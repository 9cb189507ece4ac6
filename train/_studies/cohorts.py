"""Alzahrani: does an LSTM trained on one age group carry over to another?"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.signal import lfilter

from edge.core import Floats, Past, Series
from edge.core.features import FeatureSet

from .._jobs import Job
from .._networks import lstm
from .._networks.parts.recipe import Recipe, glucose_alone
from .._simulation import every, simulated_cohorts
from ..datasets import Person
from ..windows._views import every_15_minutes
from .parts import charts
from .parts.cohort_table import describe_cohorts
from .parts.contest import HISTORY, Forecasts, fit, fit_jobs, forecasts, run_baselines, run_networks
from .parts.folds import Fold, by_people, cut_in_time, fold_of, windows_of
from .parts.lab import Lab
from .parts.scores import by_person, mae, mean, p_value, pooled, rmse

Cohorts = Mapping[str, Sequence[Person]]
Matrix = dict[tuple[str, str], dict[str, Forecasts]]

_SMOOTHED_OVER_MIN = 5
_TUNING_SHARE = 0.2


def run(lab: Lab) -> None:
    simulated = simulated_cohorts(lab.jobs, *lab.pick((2, 1), (10, 7), (10, 7)))
    describe_cohorts(lab, simulated)
    recipe = replace(lstm.RECIPE, batch_size=64, learning_rate=2e-3)
    by_minute = replace(recipe, features=glucose_alone(lab.pick(12, 60, 60)))
    dilated = {
        name: [_smoothed_and_dilated(p) for p in people] for name, people in simulated.items()
    }
    folds, windows = lab.pick((2, 200), (10, 40_000), (10, 10**7))
    matrix = _transfer(
        lab, "One minute ahead", by_minute, dilated, folds, windows, thinning=lab.pick(9, 11, 1)
    )
    _paper_table(lab, matrix)
    pairs = {f"{a} to {b}": pooled(made["LSTM"], 5) for (a, b), made in matrix.items()}
    lab.figure("bland-altman", charts.bland_altman(pairs, columns=3))
    maps = {"Simulated, +1 min": _grid(matrix, 5)}
    five_minute = {name: [every(5, p) for p in people] for name, people in simulated.items()}
    for title, cohorts, size in (
        ("Simulated", five_minute, lab.pick((2, 200), (10, 80_000), (10, 10**7))),
        ("Real", _real_cohorts(lab), lab.pick((2, 200), (3, 200_000), (10, 10**7))),
    ):
        matrix = _transfer(lab, title, recipe, cohorts, *size, thinning=lab.pick(3, 2, 1))
        _horizon_table(lab, title, matrix)
        maps[f"{title}, +60 min"] = _grid(matrix, 60)
    lab.figure("rmse", charts.heat_maps(maps))


def _smoothed_and_dilated(person: Person) -> Person:
    """With time slowed five-fold, a minute is one step. The smoothing looks back only."""
    glucose, taps = person.past.glucose_mgdl, np.ones(_SMOOTHED_OVER_MIN) / _SMOOTHED_OVER_MIN
    smoothed = Series(5 * glucose.times_s, lfilter(taps, 1, glucose.values))
    return replace(person, past=Past(smoothed[_SMOOTHED_OVER_MIN:]))


def _real_cohorts(lab: Lab) -> Cohorts:
    random = np.random.default_rng(0)
    names = {"10-17": "adolescents", "18-26": "brist1d", "adults": "azt1d", "over 60": "weinstock"}
    return {
        name: [
            replace(person, past=every_15_minutes(person.past, random)[0].seen)
            for person in lab.few_if_quick(lab.people(dataset))
            if person.key != "azt1d/8"
        ]
        for name, dataset in names.items()
    }


def _transfer(
    lab: Lab,
    title: str,
    recipe: Recipe,
    cohorts: Cohorts,
    folds: int,
    max_windows: int,
    thinning: int,
) -> Matrix:
    """All are scored on the last four fifths of each person; the first fifth is for tuning."""
    epochs = lab.pick(1, 5, 200)
    lab.note(
        f"{title}: {folds} folds by person on the diagonal, {epochs} epochs on at most "
        f"{max_windows // epochs:,} windows."
    )
    recipe, max_windows = replace(recipe, epochs=epochs), max_windows // epochs
    ours, theirs = (
        _folds(cohorts, f, folds, max_windows, thinning) for f in (recipe.features, HISTORY)
    )
    sources = [(a, b) for a, b in ours if a != b]
    # One fit serves every other cohort, so it is tested on them all at once.
    abroad = {a: _joined([ours[a, b][0] for source, b in sources if source == a]) for a in cohorts}
    made = run_networks(lab, title, {a: (recipe, ours[a, a]) for a in cohorts})
    fits = lab.jobs.run(title, [job for fold in abroad.values() for job in fit_jobs(recipe, fold)])
    fitted, matrix = dict(zip(abroad, fits, strict=True)), {}
    tuning = {b: _tuning_fold(cohorts[b], recipe, max_windows // 2, thinning) for b in cohorts}
    jobs = [Job(fit, (recipe, recipe.losses[0], tuning[b], 0, fitted[a])) for a, b in sources]
    tuned = dict(zip(sources, lab.jobs.run(f"{title}, tuning", jobs), strict=True))
    for a, b in ours:
        matrix[a, b] = run_baselines(lab, theirs[a, b])
        if a == b:
            matrix[a, b]["LSTM"] = made[a]
        else:
            everyone = forecasts([abroad[a]], [fitted[a].changes_mgdl])
            matrix[a, b]["LSTM"] = Forecasts(matrix[a, b]["AR"].mgdl, everyone.curves)
            matrix[a, b]["tuned"] = forecasts([tuning[b]], [tuned[a, b].changes_mgdl])
    return matrix


def _folds(
    cohorts: Cohorts, features: FeatureSet, count: int, max_windows: int, thinning: int
) -> dict[tuple[str, str], list[Fold]]:
    windows = {name: windows_of(people, features, thinning) for name, people in cohorts.items()}
    late = {
        k: cut_in_time(w, _TUNING_SHARE)[1] for each in windows.values() for k, w in each.items()
    }
    folds = {}
    for a, b in product(cohorts, repeat=2):
        if a == b:
            plan = by_people(windows[a], count, max_windows)
        else:
            plan = [fold_of(list(windows[a].values()), windows[b], max_windows)]
        folds[a, b] = [
            _briefly_validated(replace(f, tests={k: late[k] for k in f.tests})) for f in plan
        ]
    return folds


def _briefly_validated(fold: Fold) -> Fold:
    some = fold.validation.sample(len(fold.training) // 6 + 1, np.random.default_rng(0))
    return replace(fold, validation=some)


def _joined(folds: Sequence[Fold]) -> Fold:
    return replace(
        folds[0], tests={key: each for fold in folds for key, each in fold.tests.items()}
    )


def _tuning_fold(people: Sequence[Person], recipe: Recipe, max_windows: int, thinning: int) -> Fold:
    parts = {
        k: cut_in_time(w, _TUNING_SHARE)
        for k, w in windows_of(people, recipe.features, thinning).items()
    }
    tests = {key: late for key, (_, late) in parts.items()}
    return _briefly_validated(fold_of([early for early, _ in parts.values()], tests, max_windows))


def _paper_table(lab: Lab, matrix: Matrix) -> None:
    scores = (
        mae,
        rmse,
        lambda truth, guess: rmse(truth, guess) / np.ptp(truth),
        lambda truth, guess: 1 - rmse(truth, guess) ** 2 / truth.var(),
        lambda truth, guess: np.corrcoef(truth, guess)[0, 1],
    )
    rows = []
    for (a, b), made in matrix.items():
        errors = np.subtract(*pooled(made["LSTM"], 5)[::-1])
        others = [
            mean(made[n], rmse, 5) if n in made else np.nan for n in ("tuned", "last value", "AR")
        ]
        own = [mean(made["LSTM"], score, 5) for score in scores]
        rows.append([a, b, *own, errors.mean(), 1.96 * errors.std(), *others])
    columns = ["Trained on", "Tested on", "MAE", "RMSE", "NRMSE", "R²", "r", "Bias", "Limits ±"]
    lab.table("One minute ahead, mg/dL", [*columns, "RMSE tuned", "last value", "AR"], rows)


def _horizon_table(lab: Lab, title: str, matrix: Matrix) -> None:
    names, rows = ("LSTM", "tuned", "last value", "AR"), []
    for (a, b), made in matrix.items():
        errors = [mean(made[n], rmse, m) if n in made else np.nan for m in (30, 60) for n in names]
        samples = (by_person(each["LSTM"], rmse, 60) for each in (made, matrix[b, b]))
        rows.append([a, b, *errors, np.nan if a == b else p_value("ranksums", *samples)])
    columns = ["Trained on", "Tested on", *(f"{n} +{m}" for m in (30, 60) for n in names)]
    lab.table(f"{title} people, RMSE in mg/dL", [*columns, "p against own cohort, rank-sum"], rows)


def _grid(matrix: Matrix, minutes: int) -> tuple[list[str], Floats]:
    names = list(dict.fromkeys(a for a, _ in matrix))
    return names, np.array(
        [[mean(matrix[a, b]["LSTM"], rmse, minutes) for b in names] for a in names]
    )
