"""Fits the night's risk on the training and validation people, with the core's own features.

    python -m train._evaluation.night DATA

It prints the coefficients for `edge/core/_night.py`, and figures from cross-validation by person.
"""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold

from edge._terms.night import EVENING_HOURS, EVENING_START_HOUR, MIN_SEEN_SHARE, NIGHT_STEPS
from edge._terms.times import FRESH_S
from edge.core import DAY_S, HOUR_S, Floats, Settings
from edge.core.features import has_history
from edge.core.offline import NIGHT_FEATURES, NightOutlook

from ..datasets import Person, load_people, role_of
from ..metrics._events import Events
from ..metrics._nights import BEDTIME_HOUR
from ..metrics._timeline import Timeline, count_before

_TYPE_1_DATA_SETS = ("adolescents", "azt1d", "brist1d", "t1d_uom")
_LIMIT_WEIGHTS = {60: 0.5, 70: 1.0, 80: 0.7, 100: 0.3}
_OTHER_DATA_SETS_WEIGHT = 0.15
_SLOW_SENSOR_WEIGHT = 0.5
_MAX_FULL_WEIGHT_NIGHTS = 60  # beyond these, a person counts by the root of their nights
_PENALTY = 30  # on standardised features
_FOLDS = 5
_RISK_BINS = (0, 0.05, 0.1, 0.2, 0.3, 0.5, 1)


def _nights(person: Person, limit_mgdl: float) -> Iterator[dict[str, object]]:
    """From the last reading before each hour of the evening, if it is not low."""
    glucose, outlook = person.past.glucose_mgdl, NightOutlook(Settings(low_mgdl=limit_mgdl))
    timeline = Timeline.of(glucose)
    # The evening's first reading comes after 20:00, so the first origin is a little later.
    hours = EVENING_START_HOUR + np.r_[0.5, 1 : EVENING_HOURS + 1]
    days = np.unique(glucose.times_s // DAY_S)
    due_s = (DAY_S * days[:, None] + HOUR_S * hours).ravel()
    newest = (glucose.times_s.searchsorted(due_s) - 1).clip(0)
    times_s, mgdl = glucose.times_s[newest], glucose.values[newest]
    ends = timeline.slots_at_or_after(times_s) + NIGHT_STEPS + 1
    onsets = np.zeros(len(timeline.mgdl), bool)
    onsets[Events.find(timeline, "low", limit_mgdl).onsets] = True
    had_low = count_before(onsets, ends, NIGHT_STEPS) > 0
    known, five_minute = (
        count_before(np.isfinite(slots), ends, NIGHT_STEPS) >= MIN_SEEN_SHARE * NIGHT_STEPS
        for slots in (timeline.held_mgdl, timeline.mgdl)
    )
    fresh = (times_s < due_s) & (due_s - times_s <= FRESH_S)
    usable = fresh & known & (mgdl >= limit_mgdl) & has_history(glucose.times_s, newest)
    for index in np.flatnonzero(usable):
        if shipped := outlook.risk(glucose, times_s.item(index)):
            yield {name: float(value) for name, value in shipped.features.items()} | {
                "person": person.key,
                "type_1": person.dataset in _TYPE_1_DATA_SETS,
                "validation": role_of(person) == "validation",
                "five_minute": five_minute[index],
                "limit_mgdl": limit_mgdl,
                "hour": hours[index % len(hours)],
                "mgdl": mgdl[index],
                "had_low": had_low[index],
                "above_usual": shipped.tonight - (shipped.usual or np.nan),
            }


def tabulate_nights(people: Sequence[Person]) -> pd.DataFrame:
    """A row for each night, hour and limit. Test and external people have none."""
    table = pd.concat(
        [
            pd.DataFrame(_nights(person, limit_mgdl))
            for person in people
            if role_of(person) in ("train", "validation")
            for limit_mgdl in _LIMIT_WEIGHTS
        ],
        ignore_index=True,
    )
    rows = table.groupby("person")["person"].transform("size")
    nights = rows / (len(_LIMIT_WEIGHTS) * (EVENING_HOURS + 1))
    table["weight"] = (
        table["limit_mgdl"].map(_LIMIT_WEIGHTS)
        * np.where(table["type_1"], 1, _OTHER_DATA_SETS_WEIGHT)
        * np.where(table["five_minute"], 1, _SLOW_SENSOR_WEIGHT)
        * np.sqrt(_MAX_FULL_WEIGHT_NIGHTS / nights).clip(upper=1)
    )
    return table


def fit(table: pd.DataFrame) -> dict[str, float]:
    inputs = table[list(NIGHT_FEATURES)]
    mean, spread = inputs.mean(), inputs.std()
    model = LogisticRegression(C=1 / _PENALTY, solver="newton-cholesky")
    model.fit((inputs - mean) / spread, table["had_low"], table["weight"])
    slopes = model.coef_[0] / spread
    return {"intercept": float(model.intercept_[0] - slopes @ mean), **slopes.to_dict()}


def out_of_fold_risks(table: pd.DataFrame) -> Floats:
    """Each person's risks, from a fit to other people."""
    logits = np.empty(len(table))
    for fitted, held_out in GroupKFold(_FOLDS).split(table, groups=table["person"]):
        coefficients = pd.Series(fit(table.iloc[fitted]))
        logits[held_out] = table.iloc[held_out][coefficients.index] @ coefficients
    risks: Floats = 1 / (1 + np.exp(-logits))
    return risks


def _scores(nights: pd.DataFrame) -> dict[str, float]:
    return {
        "people": nights["person"].nunique(),
        "nights": len(nights),
        "low": nights["had_low"].mean(),
        "risk": nights["risk"].mean(),
        "AUC": roc_auc_score(nights["had_low"], nights["risk"]),
        "AUC of glucose": roc_auc_score(nights["had_low"], -nights["mgdl"]),
        "above usual": (nights["above_usual"].dropna() > 0).mean(),
    }


def print_figures(table: pd.DataFrame) -> None:
    main_group, at_70 = "type_1 and five_minute", "limit_mgdl == 70"
    bedtime = f"hour == {BEDTIME_HOUR}"
    groups = {
        "type 1, five-minute": f"{main_group} and {at_70} and {bedtime}",
        "  validation people": f"{main_group} and {at_70} and {bedtime} and validation",
        "  at 21:00": f"{main_group} and {at_70} and hour == 21",
        "  at 01:00": f"{main_group} and {at_70} and hour == 25",
        **{
            f"  limit {limit}": f"{main_group} and limit_mgdl == {limit} and {bedtime}"
            for limit in _LIMIT_WEIGHTS
            if limit != 70
        },
        "type 1, 15-minute": f"type_1 and not five_minute and {at_70} and {bedtime}",
        "other data sets": f"not type_1 and {at_70} and {bedtime}",
    }
    chosen = {name: table.query(condition) for name, condition in groups.items()}
    scores = {name: _scores(rows) for name, rows in chosen.items() if rows["had_low"].nunique() > 1}
    print("\nOut of fold, at 23:00 and a limit of 70 unless stated.")
    print("'above usual' is by the coefficients that the core now has.")
    print(pd.DataFrame.from_dict(scores, orient="index").round(3).to_string())
    for name in ("type 1, five-minute", "type 1, 15-minute"):
        bins = chosen[name].groupby(pd.cut(chosen[name]["risk"], _RISK_BINS), observed=True)
        calibration = bins.agg(
            nights=("risk", "size"), given=("risk", "mean"), low=("had_low", "mean")
        )
        print(f"\nCalibration: {name}\n{calibration.round(3).to_string()}")


def main(data: str) -> None:
    table = tabulate_nights(load_people([Path(data)]))
    for name, coefficient in fit(table).items():
        print(f'    "{name}": {coefficient:.4f},')
    print_figures(table.assign(risk=out_of_fold_risks(table)))


if __name__ == "__main__":
    main(*sys.argv[1:])
