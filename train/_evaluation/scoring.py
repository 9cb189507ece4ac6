"""Replays each person through each bundle, and scores everything alike."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from edge.bundle import load_bundle
from edge.core import HORIZON_STEPS, STEP_MIN, Floats, Past, Settings
from edge.core._series import to_sensor_range
from edge.replay import replay

from ..metrics._errors import HEADLINE_MINUTES, Figures, curve_figures
from ..metrics._events import Events, Side, event_scores
from ..metrics._intervals import Estimate, Resampling, estimate, ratio
from ..metrics._matched import at_false_rate, sweep
from ..metrics._outcome import Outcome
from ..metrics._timeline import Timeline, count_before
from .baselines import baseline_curves

_SIDES: tuple[Side, ...] = ("low", "high")
_RISK_BINS = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0001])
_READINGS_WORTH_A_PROCESS = 30_000

Resampled = dict[str, Floats]


def replay_outcomes(model: str, people: Sequence[Past], settings: Settings) -> list[Outcome]:
    worth_it = sum(len(past.glucose_mgdl) for past in people) > _READINGS_WORTH_A_PROCESS
    jobs = (delayed(replay_outcome)(model, past, settings) for past in people)
    outcomes: list[Outcome] = Parallel(-1 if worth_it else 1)(jobs)
    return outcomes


def replay_outcome(model: str, past: Past, settings: Settings) -> Outcome:
    messages = replay(past, load_bundle(model).model, settings)
    return Outcome.from_messages(Timeline.of(past.glucose_mgdl), messages)


def score(
    people: Sequence[Past],
    outcomes: Mapping[str, Sequence[Outcome]],
    baselines: Sequence[str],
    training: Sequence[Past],
    settings: Settings,
    report: Callable[[str], None],
) -> dict[str, Any]:
    """Curves are scored where every bundle answered. Baselines warn as often as the first errs."""
    scorer = _Scorer([Timeline.of(past.glucose_mgdl) for past in people], outcomes, settings)
    results = {name: scorer.bundle(each) for name, each in outcomes.items()}
    first = next(iter(results.values()))
    teachers = [Timeline.of(past.glucose_mgdl) for past in training]
    for name in baselines:
        report(f"baseline {name}")
        results[name] = scorer.baseline(baseline_curves(name, scorer.timelines, teachers), first)
    for resampled in results.values():
        resampled |= _against_ar(resampled, results.get("ar", {}))
    for name in outcomes:
        results[name] |= _against_best(results[name], [results[each] for each in baselines], first)
    figures: dict[str, dict[str, Estimate]] = {
        name: {key: estimate(values) for key, values in resampled.items()}
        for name, resampled in results.items()
    }
    return {
        "days": round(sum(timeline.days for timeline in scorer.timelines), 1),
        "events": {
            side: sum(len(events.scored_onsets()) for events in scorer.events[side])
            for side in _SIDES
        },
        "bundles": {name: figures[name] for name in outcomes},
        "baselines": {name: figures[name] for name in baselines},
        "low_risk_calibration": {name: scorer.calibration(each) for name, each in outcomes.items()},
    }


class _Scorer:
    def __init__(
        self,
        timelines: list[Timeline],
        outcomes: Mapping[str, Sequence[Outcome]],
        settings: Settings,
    ) -> None:
        self.timelines = timelines
        self._limits = {"low": settings.low_mgdl, "high": settings.high_mgdl}
        self.events = {
            side: [Events.find(timeline, side, self._limits[side]) for timeline in timelines]
            for side in _SIDES
        }
        self._answered = [
            np.isfinite([each[i].low_risk[timeline.origins] for each in outcomes.values()]).all(0)
            for i, timeline in enumerate(timelines)
        ]
        self._resampling = Resampling(len(timelines))

    def bundle(self, outcomes: Sequence[Outcome]) -> Resampled:
        pairs = list(zip(self.timelines, outcomes, strict=True))
        resampled = self._curves([outcome.mgdl[timeline.origins] for timeline, outcome in pairs])
        resampled["answered"] = self._pooled([np.isfinite(o.low_risk[t.origins]) for t, o in pairs])
        for minutes in HEADLINE_MINUTES:
            holds, widths = zip(*(_band(t, o, minutes) for t, o in pairs), strict=True)
            resampled[f"band_holds_{minutes}"] = self._pooled(holds)
            resampled[f"band_width_{minutes}"] = self._pooled(widths)
        for side in _SIDES:
            sides = zip(self.events[side], outcomes, strict=True)
            tallies = np.array([events.tally(outcome.warnings[side]) for events, outcome in sides])
            resampled |= _named(side, self._resampling.sums(tallies))
        return resampled

    def baseline(self, curves: Sequence[Floats], first_bundle: Resampled) -> Resampled:
        resampled = self._curves(curves)
        for side in _SIDES:
            swept = sweep(self.events[side], curves, side, self._limits[side])
            draws = zip(
                self._resampling.sums(swept), first_bundle[f"{side}_false_per_day"], strict=True
            )
            resampled |= _named(side, np.array([at_false_rate(*draw) for draw in draws]))
        return resampled

    def calibration(self, outcomes: Sequence[Outcome]) -> list[dict[str, float]]:
        """How often a low began within the hour, by the risk given while not yet low."""
        risks, happened = [], []
        for events, outcome in zip(self.events["low"], outcomes, strict=True):
            timeline = events.timeline
            ends = timeline.origins + HORIZON_STEPS + 1
            known = count_before(np.isfinite(timeline.held_mgdl), ends, HORIZON_STEPS) >= 9
            known &= np.isfinite(outcome.low_risk[timeline.origins])
            known &= timeline.mgdl[timeline.origins] >= self._limits["low"]
            known &= ~events.during[timeline.origins]
            risks.append(outcome.low_risk[timeline.origins][known])
            happened.append(count_before(events.during, ends, HORIZON_STEPS)[known] > 0)
        risk, low = np.concatenate(risks), np.concatenate(happened)
        bins = np.digitize(risk, _RISK_BINS)
        return [
            {
                "forecasts": int((bins == index).sum()),
                "mean_risk": round(float(risk[bins == index].mean()), 4),
                "lows_followed": round(float(low[bins == index].mean()), 4),
            }
            for index in np.unique(bins)
        ]

    def _curves(self, curves: Sequence[Floats]) -> Resampled:
        people: list[Figures] = [
            curve_figures(t.truth[kept], to_sensor_range(curve[kept]), 1.0 * t.origins[kept])
            for t, curve, kept in zip(self.timelines, curves, self._answered, strict=True)
        ]
        keys = dict.fromkeys(key for figures in people for key in figures)
        return {
            key: self._resampling.means(np.array([each.get(key, np.nan) for each in people]))
            for key in keys
        }

    def _pooled(self, values: Sequence[Any]) -> Floats:
        totals = self._resampling.sums(
            np.array([[each.sum(), len(each)] for each in values], float)
        )
        return ratio(totals[:, 0], totals[:, 1])


def _band(timeline: Timeline, outcome: Outcome, minutes: int) -> tuple[Any, Floats]:
    step = minutes // STEP_MIN - 1
    truth = timeline.truth[:, step]
    lower, upper = (
        edge[timeline.origins, step] for edge in (outcome.lower_mgdl, outcome.upper_mgdl)
    )
    paired = np.isfinite(truth + lower)
    return ((lower <= truth) & (truth <= upper))[paired], (upper - lower)[paired]


def _named(side: Side, tallies: Floats) -> Resampled:
    return {f"{side}_{name}": values for name, values in event_scores(tallies).items()}


def _against_ar(ours: Resampled, ar: Resampled) -> Resampled:
    keys = (f"{name}_{minutes}" for name in ("rmse", "clarke_cde") for minutes in HEADLINE_MINUTES)
    return {f"{key}_vs_ar": ratio(ours[key], ar[key]) for key in keys if key in ar}


def _against_best(ours: Resampled, baselines: list[Resampled], first: Resampled) -> Resampled:
    """Only for the bundle that the baselines were tuned to."""
    keys = (f"{side}_{name}" for side in _SIDES for name in ("warned", "warned_15_min_ahead"))
    return {
        f"{key}_vs_best": ratio(ours[key], np.max([each[key] for each in baselines], axis=0))
        for key in (keys if ours is first and baselines else ())
    }
