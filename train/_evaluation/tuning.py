"""Scores a grid of warning policies on the validation people, with the core's own rules.

    python -m train._evaluation.tuning DATA [MODEL]

It prints, for several budgets of false warnings, the policy that does best within the budget.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from edge.bundle import load_bundle
from edge.core import Floats, Past, Settings
from edge.core._alerts.expected import WarningPolicy
from edge.core._forecaster import Forecast, Forecaster
from firmware_bridge import Reading

from ..datasets import load_people, with_role
from ..metrics._events import Events, Side, event_scores
from ..metrics._listener import Listener
from ..metrics._timeline import Timeline

_GRIDS: dict[Side, list[WarningPolicy]] = {
    "low": [
        WarningPolicy(hour / 100, imminent / 100, 60)
        for hour, imminent in product((20, 24, 28, 32, 36, 40, 45, 50, 60), (6, 10, 13, 16, 20, 30))
    ],
    "high": [
        WarningPolicy(hour / 100, imminent / 100, 120)
        for hour, imminent in product((30, 40, 50, 60, 70, 80), (20, 35, 50, 70))
    ],
}
_BUDGETS_A_DAY = {"low": (0.4, 0.75, 1.5), "high": (0.15, 0.4, 0.8)}
_WORTH_OF_EARLINESS = 0.4  # beside a warning at all, since a missed low is the worst fault


def tally_policies(past: Past, model: str) -> dict[Side, Floats]:
    settings, glucose = Settings(), past.glucose_mgdl
    forecaster = Forecaster(load_bundle(model).model, settings)
    moments = [
        (Reading(time_s, mgdl), forecaster.forecast(Past(glucose[: index + 1])))
        for index, (time_s, mgdl) in enumerate(
            zip(glucose.times_s.tolist(), glucose.values.tolist(), strict=True)
        )
    ]
    timeline, tallies = Timeline.of(glucose), {}
    for side, policies in _GRIDS.items():
        events = Events.find(timeline, side, getattr(settings, f"{side}_mgdl"))
        warnings_s = (_warnings_s(moments, side, policy) for policy in policies)
        tallies[side] = np.array([events.tally(timeline.slots_at_or_after(w)) for w in warnings_s])
    return tallies


def _warnings_s(
    moments: list[tuple[Reading, Forecast | None]], side: Side, policy: WarningPolicy
) -> Floats:
    kind = f"{side}_soon"
    listener = Listener(Settings(), kind, (policy, None) if side == "low" else (None, policy))
    for reading, forecast in moments:
        risks = getattr(forecast, f"{side}_risks", (1, 1, 1))
        calm = risks[-1] < policy.hour_risk and risks[0] < policy.imminent_risk
        # Otherwise nothing would happen, and skipping it is several times faster.
        if not calm or listener.board.stands(kind) or listener.board.stands(side):
            listener.hear(reading, forecast)
    return np.array(listener.warned_s)


def main(data: str, model: str = "default") -> None:
    people = [
        person
        for person in with_role(load_people([Path(data)]), "validation")
        if person.dataset in ("azt1d", "brist1d", "t1d_uom")
    ]
    tallies = Parallel(-1)(delayed(tally_policies)(person.past, model) for person in people)
    for side, policies in _GRIDS.items():
        scores = event_scores(np.sum([each[side] for each in tallies], axis=0))
        worth = scores["warned"] + _WORTH_OF_EARLINESS * scores["warned_15_min_ahead"]
        for budget in _BUDGETS_A_DAY[side]:
            best = int(np.argmax(np.where(scores["false_per_day"] <= budget, worth, -1)))
            figures = ", ".join(f"{name} {values[best]:.3f}" for name, values in scores.items())
            print(f"{side}, at most {budget} false a day: {policies[best]}\n    {figures}")


if __name__ == "__main__":
    main(*sys.argv[1:])
