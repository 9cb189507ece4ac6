"""Cohorts' glycaemia side by side, with rank tests."""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy import stats

from edge._terms.units import TARGET_HIGH_MGDL, TARGET_LOW_MGDL, VERY_HIGH_MGDL, VERY_LOW_MGDL
from edge.core import Floats, Series

from ...datasets import Person
from ...metrics import glycaemia
from .lab import Cell, Lab
from .scores import p_value

_MEASURES: dict[str, Callable[[Series], float]] = {
    "Mean, mg/dL": glycaemia.mean_mgdl,
    "CV %": glycaemia.cv_percent,
    "70 to 180, %": lambda g: (
        100 * float(np.mean((g.values >= TARGET_LOW_MGDL) & (g.values <= TARGET_HIGH_MGDL)))
    ),
    "Under 70, %": lambda g: 100 * float(np.mean(g.values < TARGET_LOW_MGDL)),
    "Under 54, %": lambda g: 100 * float(np.mean(g.values < VERY_LOW_MGDL)),
    "Over 180, %": lambda g: 100 * float(np.mean(g.values > TARGET_HIGH_MGDL)),
    "Over 250, %": lambda g: 100 * float(np.mean(g.values > VERY_HIGH_MGDL)),
    "MAGE, mg/dL": glycaemia.mage_mgdl,
    "CONGA 1 h, mg/dL": glycaemia.conga_mgdl,
    "LBGI": glycaemia.lbgi,
    "HBGI": glycaemia.hbgi,
}


def describe_cohorts(lab: Lab, cohorts: Mapping[str, Sequence[Person]]) -> None:
    rows: list[list[Cell]] = []
    for name, measure in _MEASURES.items():
        samples = [
            np.array([measure(p.past.glucose_mgdl) for p in each]) for each in cohorts.values()
        ]
        spreads = (f"{sample.mean():.1f} ± {sample.std(ddof=1):.1f}" for sample in samples)
        rows.append([name, *spreads, p_value("kruskal", *samples), *dunn_sidak(samples)])
    pairs = [f"{a} and {b}" for a, b in combinations(cohorts, 2)]
    title = "The cohorts: mean ± SD, then p by Kruskal-Wallis and by Dunn-Šidák"
    lab.table(title, ["Measure", *cohorts, "All", *pairs], rows)


def dunn_sidak(samples: Sequence[Floats]) -> list[float]:
    """Dunn's test of mean ranks for each pair, corrected for ties and for the number of pairs."""
    ranks = stats.rankdata(np.concatenate(samples))
    groups = np.split(ranks, np.cumsum([len(sample) for sample in samples])[:-1])
    pairs, variance = list(combinations(groups, 2)), ranks.var(ddof=1)
    if not variance > 0:
        return [np.nan] * len(pairs)
    z = [abs(a.mean() - b.mean()) / np.sqrt(variance * (1 / len(a) + 1 / len(b))) for a, b in pairs]
    return [1 - (1 - 2 * float(stats.norm.sf(each))) ** len(pairs) for each in z]
