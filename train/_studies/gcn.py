"""Amar et al.: seven models by Clarke zone, by subgroup, and on simulated people."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from edge._terms.units import TARGET_LOW_MGDL
from edge.core import HOUR_S

from .._networks import recipe_for
from .._networks.gcn2 import WEIGHTINGS
from .._networks.parts.losses import both_bases
from .._networks.parts.recipe import Recipe
from .._simulation import every, simulated_cohorts
from ..datasets import Person, role_of
from ..metrics import glycaemia
from .parts import charts
from .parts.contest import HISTORY, Forecasts, run_baselines, run_networks
from .parts.folds import Fold, by_people, by_time, windows_of
from .parts.lab import Lab
from .parts.scores import Rows, average, by_person, clarke_cde, p_value, rmse

_COLUMNS = [f"{what} +{m}" for m in (30, 60) for what in ("RMSE", "C-E %", "C-E change %")]


def run(lab: Lab) -> None:
    people = lab.few_if_quick([p for p in lab.people("azt1d", "t1d_uom") if p.key != "azt1d/8"])
    # First, so that a missing extra is named before the long work.
    cohorts = simulated_cohorts(lab.jobs, *lab.pick((1, 1), (10, 7), (10, 44)))
    count, epochs, thinning = lab.pick((2, 1, 3), (10, 8, 3), (10, 20, 1))
    recipes = {
        n.upper(): replace(recipe_for(n), epochs=epochs) for n in ("fc", "gcn1", "gcn2", "gcn3")
    }
    if lab.form == "quick":
        recipes = {name: replace(r, losses=r.losses[:2]) for name, r in recipes.items()}
    lab.note(
        f"{len(people)} people, {count} folds by person, {epochs} epochs on 1 window in {thinning}."
    )
    folds = by_people(windows_of(people, recipes["FC"].features, thinning), count)
    histories = by_people(windows_of(people, HISTORY, thinning), count)
    made = run_baselines(lab, histories, "random-forest", "lightgbm")
    made |= run_networks(lab, "networks", {name: (r, folds) for name, r in recipes.items()})
    _compare(lab, "All forecasts", made)
    _compare(
        lab, "Without forecasts that a bolus follows within the hour", made, _calm(people, folds)
    )
    _subgroups(lab, sorted(people, key=lambda person: person.key), made)
    _zone_weights(lab, recipes["GCN3"], people, folds, made["AR"])
    simulated = [every(5, person) for cohort in cohorts.values() for person in cohort]
    for title, group, thin in (("Real", people, thinning), ("Simulated", simulated, 1)):
        fold = by_time(windows_of(group, recipes["FC"].features, thin))
        later = run_baselines(lab, [by_time(windows_of(group, HISTORY, thin))])
        later |= run_networks(lab, title, {n: (recipes[n], [fold]) for n in ("FC", "GCN1", "GCN3")})
        _compare(lab, f"{title} people, tested on the last fifth of their time", later)
    hazards = {name: by_person(each, clarke_cde, 60) for name, each in made.items()}
    errors = {name: by_person(each, rmse, 60) for name, each in made.items()}
    lab.figure(
        "people", charts.boxes({"RMSE at +60, mg/dL": errors, "Clarke C-E at +60, %": hazards})
    )


def _row(made: Forecasts, ar: Forecasts, rows: Rows | None = None) -> list[float]:
    cells = []
    for minutes in (30, 60):
        error, hazard, ar_hazard = (
            average(by_person(each, score, minutes, rows))
            for each, score in ((made, rmse), (made, clarke_cde), (ar, clarke_cde))
        )
        cells += [error, hazard, 100 * (hazard / ar_hazard - 1) if ar_hazard else np.nan]
    return cells


def _compare(lab: Lab, title: str, made: Mapping[str, Forecasts], rows: Rows | None = None) -> None:
    lab.table(
        title, ["Model", *_COLUMNS], ([n, *_row(m, made["AR"], rows)] for n, m in made.items())
    )


def _calm(people: Sequence[Person], folds: Sequence[Fold]) -> Rows:
    tests = {key: windows for fold in folds for key, windows in fold.tests.items()}
    return {
        p.key: np.equal(
            *(
                p.past.bolus_u.times_s.searchsorted(tests[p.key].times_s + s, "right")
                for s in (0, HOUR_S)
            )
        )
        for p in people
    }


def _subgroups(lab: Lab, people: Sequence[Person], made: Mapping[str, Forecasts]) -> None:
    traces = [person.past.glucose_mgdl for person in people]
    measures = {
        "age": ([p.past.profile.get("age_years", np.nan) for p in people], (50, 65)),
        "HbA1c %": ([p.past.profile.get("hba1c_percent", np.nan) for p in people], (7, 8)),
        "CV %": ([glycaemia.cv_percent(trace) for trace in traces], (37, 45)),
        "time low %": ([100 * np.mean(trace.values < TARGET_LOW_MGDL) for trace in traces], (3, 7)),
    }
    ar, gcn3 = (by_person(made[name], clarke_cde, 60) for name in ("AR", "GCN3"))
    rows = []
    groups = {"everyone": np.ones(len(people), bool)}
    for name, (values, (first, second)) in measures.items():
        value = np.array(values)
        groups[f"{name} under {first}"] = value < first
        groups[f"{name} {first} to {second}"] = (value >= first) & (value <= second)
        groups[f"{name} over {second}"] = value > second
    for name, inside in groups.items():
        if inside.any():
            better, p = (
                int((gcn3 < ar)[inside].sum()),
                p_value("ttest_rel", ar[inside], gcn3[inside]),
            )
            rows.append(
                (name, int(inside.sum()), average(ar[inside]), average(gcn3[inside]), better, p)
            )
    columns = ["Group", "People", "AR", "GCN3", "Better with GCN3", "p, paired t"]
    lab.table("Clarke C-E % at +60 by subgroup", columns, rows)


def _zone_weights(
    lab: Lab, recipe: Recipe, people: Sequence[Person], folds: Sequence[Fold], ar: Forecasts
) -> None:
    """GCN2's members are the candidates, so this search costs no further fits."""
    keys = [p.key for p in people if role_of(p) == "validation"]
    entrants = {
        f"toll {toll}, weight {weight}": (replace(recipe, losses=both_bases(toll, weight)), folds)
        for toll, weight in WEIGHTINGS[: lab.pick(1, None, None)]
    }

    def validation_only(made: Forecasts) -> Forecasts:
        return Forecasts({key: made.mgdl[key] for key in keys}, made.curves)

    made = {"AR": ar} | run_networks(lab, "zone weights", entrants)
    _compare(
        lab,
        "Zone weightings on the validation people",
        {n: validation_only(m) for n, m in made.items()},
    )
