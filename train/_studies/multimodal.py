"""Type 2 diabetes: do health records improve a forecast from 30 minutes of glucose?"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from edge.core import DAY_S, HOUR_S
from edge.core.features import PROFILE_VARIABLES

from .._networks import attention, multimodal
from ..datasets import Person
from ..metrics.grids import parkes_zones
from ..windows import Windows
from .parts import charts
from .parts.contest import HISTORY, Forecasts, run_baselines, run_networks
from .parts.folds import ByPerson, Fold, by_people, fold_of, windows_of
from .parts.lab import Lab
from .parts.scores import RANGES_MGDL, by_person, mae, mape, mean, p_value, pooled, within

_VARIABLE_SETS = (2, 6, 14)  # the first so many of a profile: age and sex, then body, then blood
_HORIZONS = (15, 30, 60)


def run(lab: Lab) -> None:
    people = lab.few_if_quick([p for p in lab.people("shanghai") if p.name.startswith("2")])
    count, epochs = lab.pick((2, 1), (3, 7), (14, 30))
    lab.note(f"{len(people)} people, {count} folds of each kind, {epochs} epochs.")
    alone, fused = (replace(each.RECIPE, epochs=epochs) for each in (attention, multimodal))
    glucose, history = windows_of(people, alone.features), windows_of(people, HISTORY)
    recipes = {
        "CNN": (
            replace(alone, build=partial(attention.build, lstm=False, attention=False)),
            glucose,
        ),
        "CNN-LSTM": (replace(alone, build=partial(attention.build, attention=False)), glucose),
        "attention": (alone, glucose),
    }
    for size in _VARIABLE_SETS[lab.pick(2, 0, 0) :]:
        recipes[f"{size} records"] = (fused, windows_of(_keeping(people, size), fused.features))
    boxes = {}
    for title, divide in (("Days left out", _by_days), ("People left out", by_people)):
        made = run_baselines(lab, divide(history, count))
        made |= run_networks(
            lab, title, {n: (r, divide(w, count)) for n, (r, w) in recipes.items()}
        )
        _tables(lab, title, made)
        boxes[f"{title}: MAE at +60, mg/dL"] = {n: by_person(m, mae, 60) for n, m in made.items()}
    lab.figure("people", charts.boxes(boxes))


def _keeping(people: Sequence[Person], size: int) -> list[Person]:
    names = list(PROFILE_VARIABLES)[:size]
    return [
        replace(
            p, past=replace(p.past, profile={n: v for n, v in p.past.profile.items() if n in names})
        )
        for p in people
    ]


def _by_days(windows: ByPerson, count: int) -> list[Fold]:
    """Fold k tests each person's days k, k + count and so on; 14 folds leave out one day each."""

    def in_fold(each: Windows, fold: int, later_s: float = 0) -> np.typing.NDArray[np.bool_]:
        return np.asarray((each.times_s + later_s - each.times_s[0]) // DAY_S % count == fold)

    return [
        fold_of(
            # Nothing trains on a window whose inputs or targets reach into a test day.
            [
                w[~(in_fold(w, k) | in_fold(w, k, HOUR_S) | in_fold(w, k, -HOUR_S))]
                for w in windows.values()
            ],
            {key: each[in_fold(each, k)] for key, each in windows.items()},
        )
        for k in range(count)
    ]


def _tables(lab: Lab, title: str, made: Mapping[str, Forecasts]) -> None:
    def against_attention(each: Forecasts, minutes: int) -> float:
        return p_value(
            "ttest_rel", *(by_person(m, mae, minutes) for m in (each, made["attention"]))
        )

    lab.table(
        f"{title}: error, and a paired t-test of MAE against `attention`",
        ["Model", *(f"{what} +{m}" for m in _HORIZONS for what in ("MAE", "MAPE %", "p"))],
        (
            [
                name,
                *(
                    c
                    for m in _HORIZONS
                    for c in (mean(each, mae, m), mean(each, mape, m), against_attention(each, m))
                ),
            ]
            for name, each in made.items()
        ),
    )
    rows = []
    for name, each in made.items():
        by_range = [
            mean(each, within(mae, *r), m)
            for r in (RANGES_MGDL["low"], RANGES_MGDL["high"])
            for m in (30, 60)
        ]
        zones = np.bincount(parkes_zones(*pooled(each, 60), 2), minlength=5)
        rows.append([name, *by_range, *(100 * np.r_[zones[:2], zones[2:].sum()] / zones.sum())])
    ranges = [f"MAE {side} +{m}" for side in ("low", "high") for m in (30, 60)]
    lab.table(
        f"{title}: out of range, and Parkes type 2 zones at +60",
        ["Model", *ranges, "A %", "B %", "C-E %"],
        rows,
    )
