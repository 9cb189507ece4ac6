"""Scores warning policies on the validation people, with the core's own rules.

    python -m train._evaluation.tuning DATA [MODEL] [SENSOR]

MODEL should be one that was trained without `--refit`, and so has not seen these people.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from edge.bundle import load_bundle
from edge.core import Floats, Forecast, Past, Settings
from edge.core.offline import HighPolicy, LowPolicy, WarningPolicy, WarningTrial, forecast_each
from firmware_bridge import Reading

from ..datasets import load_people, with_role
from ..datasets._person import MAIN_DATA_SETS
from ..metrics._events import Events, event_scores
from ..metrics._nights import Nights
from ..metrics._timeline import Side, Timeline
from .sensors import SENSORS

_GRIDS: dict[Side, list[WarningPolicy]] = {
    "low": [
        LowPolicy(threshold / 100) for threshold in (10, 13, 16, 20, 25, 29, 31, 33, 36, 39, 43)
    ],
    "high": [
        HighPolicy(hour / 100, imminent / 100)
        for hour, imminent in product((30, 40, 50, 60, 70, 80), (20, 35, 50, 70))
    ],
}


def tally_policies(past: Past, model: str, sensor: str = "recorded") -> dict[Side, Floats]:
    """For each policy: an events' tally, then the needless wakings and the nights."""
    settings, glucose = Settings(), SENSORS[sensor].read(past.glucose_mgdl)
    forecasts = list(forecast_each(glucose, load_bundle(model).model, settings))
    timeline, tallies = Timeline.of(past.glucose_mgdl), {}
    nights = Nights.find(Events.find(timeline, "low", settings.low_mgdl), settings.low_mgdl)
    for side, policies in _GRIDS.items():
        events, rows = Events.find(timeline, side, getattr(settings, f"{side}_mgdl")), []
        for policy in policies:
            warnings = timeline.slots_at_or_after(_warnings_s(forecasts, side, policy))
            woke = nights.woke_needlessly(warnings)
            rows.append([*events.tally_with_notice(warnings), woke.sum(), len(woke)])
        tallies[side] = np.array(rows)
    return tallies


def _warnings_s(
    forecasts: list[tuple[Reading, Forecast | None]], side: Side, policy: WarningPolicy
) -> Floats:
    policies = (policy, None) if side == "low" else (None, policy)
    trial = WarningTrial(Settings(), f"{side}_soon", policies)
    for reading, forecast in forecasts:
        trial.judge(reading, forecast)
    return np.array(trial.warned_s)


def main(data: str, model: str = "default", sensor: str = "recorded") -> None:
    people = [
        person
        for person in with_role(load_people([Path(data)]), "validation")
        if person.dataset in MAIN_DATA_SETS
    ]
    tallies = Parallel(-1)(delayed(tally_policies)(p.past, model, sensor) for p in people)
    for side, policies in _GRIDS.items():
        totals = np.sum([each[side] for each in tallies], axis=0)
        scores = event_scores(totals[:, :-2])
        if side == "low":
            scores["needless_wakings_a_week"] = 7 * totals[:, -2] / totals[:, -1]
        for index, policy in enumerate(policies):
            print(policy, *(f"{name} {values[index]:.3f}" for name, values in scores.items()))


if __name__ == "__main__":
    main(*sys.argv[1:])
