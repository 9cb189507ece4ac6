"""Replays each person through each bundle, and scores everything alike."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import NDArray

from edge.bundle import load_bundle
from edge.core import HORIZON_STEPS, STEP_MIN, Floats, Past, Settings
from edge.core.offline import to_sensor_range
from edge.replay import replay

from ..metrics._baselines import best_at_false_rate, sweep
from ..metrics._errors import HEADLINE_MINUTES, Figures, curve_figures
from ..metrics._events import Events, event_scores
from ..metrics._intervals import Estimate, Resampling, estimate, ratio
from ..metrics._nights import Nights, area_under_roc
from ..metrics._timeline import Outcome, Side, Timeline, count_before
from .baselines import baseline_curves
from .sensors import RECORDED, Sensor

_SIDES: tuple[Side, ...] = ("low", "high")
_RISK_BINS = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0001])
_NIGHT_RISK_BINS = np.array([0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1.0001])
_CURVE_KEYS = [f"{name}_{m}" for name in ("rmse", "clarke_cde") for m in HEADLINE_MINUTES]
_WARNING_KEYS = [
    f"{side}_{name}" for side in _SIDES for name in ("warned", "warned_15_min_ahead", "notice_min")
]
_AT_30_MINUTES = 5
_READINGS_WORTH_A_PROCESS = 30_000

Resampled = dict[str, Floats]


def replay_outcomes(
    model: str, people: Sequence[Past], settings: Settings, sensor: Sensor = RECORDED
) -> list[Outcome]:
    worth_it = sum(len(past.glucose_mgdl) for past in people) > _READINGS_WORTH_A_PROCESS
    jobs = (delayed(replay_outcome)(model, past, settings, sensor) for past in people)
    outcomes: list[Outcome] = Parallel(-1 if worth_it else 1)(jobs)
    return outcomes


def replay_outcome(
    model: str, past: Past, settings: Settings, sensor: Sensor = RECORDED
) -> Outcome:
    """On the slots of the recorded readings, whichever sensor the core is given."""
    messages = replay(sensor.worn(past), load_bundle(model).model, settings)
    return Outcome.from_messages(Timeline.of(past.glucose_mgdl), messages)


def score(
    people: Sequence[Past],
    outcomes: Mapping[str, Sequence[Outcome]],
    baselines: Sequence[str],
    training: Sequence[Past],
    settings: Settings,
    report: Callable[[str], None],
    sensor: Sensor = RECORDED,
    as_recorded: Mapping[str, Sequence[Outcome]] | None = None,
) -> dict[str, Any]:
    """Curves are scored where every bundle answered. Baselines warn as often as the first errs.

    With another `sensor`, its warnings are set against each bundle's outcomes `as_recorded`.
    """
    sensed, training_people = (
        [Timeline.of(sensor.read_for_baselines(past.glucose_mgdl)) for past in group]
        for group in (people, training)
    )
    timelines = [Timeline.of(past.glucose_mgdl) for past in people]
    scorer = _Scorer(timelines, sensed, outcomes, settings)
    results = {name: scorer.bundle(each) for name, each in outcomes.items()}
    first = next(iter(results.values()))
    for name in baselines:
        report(f"baseline {name}")
        results[name] = scorer.baseline(baseline_curves(name, sensed, training_people), first)
    for resampled in results.values():
        resampled |= _against_ar(resampled, results.get("ar", {}))
    first |= _against_best(first, [results[name] for name in baselines])
    for name, each in (as_recorded or {}).items():
        results[name] |= {
            f"{key}_vs_recorded": ratio(results[name][key], values)
            for key, values in scorer.warnings(each).items()
        }
    figures: dict[str, dict[str, Estimate]] = {
        name: {key: estimate(values) for key, values in resampled.items()}
        for name, resampled in results.items()
    }
    night_tables = {name: scorer.night_calibration(each) for name, each in outcomes.items()}
    return {
        "days": round(sum(timeline.days for timeline in timelines), 1),
        "events": {
            side: sum(len(events.scored_onsets()) for events in scorer.events[side])
            for side in _SIDES
        },
        "nights": {
            "scored": sum(len(nights.bedtimes) for nights in scorer.nights),
            "with_a_low": sum(int(nights.had_low.sum()) for nights in scorer.nights),
        },
        "bundles": {name: figures[name] for name in outcomes},
        "baselines": {name: figures[name] for name in baselines},
        "low_false_per_day_by_person": {
            name: scorer.false_per_day_by_person(each) for name, each in outcomes.items()
        },
        "low_risk_calibration": {name: scorer.calibration(each) for name, each in outcomes.items()},
        "night_risk_calibration": {name: table for name, table in night_tables.items() if table},
    }


class _Scorer:
    """`sensed` is what the baselines get of each timeline."""

    def __init__(
        self,
        timelines: list[Timeline],
        sensed: list[Timeline],
        outcomes: Mapping[str, Sequence[Outcome]],
        settings: Settings,
    ) -> None:
        self._timelines, self._sensed = timelines, sensed
        self._limits = {"low": settings.low_mgdl, "high": settings.high_mgdl}
        self.events = {
            side: [Events.find(timeline, side, self._limits[side]) for timeline in timelines]
            for side in _SIDES
        }
        self.nights = [Nights.find(lows, settings.low_mgdl) for lows in self.events["low"]]
        self._possible = [
            np.isin(timeline.origin_times_s, part.origin_times_s)
            for timeline, part in zip(timelines, sensed, strict=True)
        ]
        self._answered = [
            self._possible[i]
            & np.isfinite([each[i].low_risk[timeline.origins] for each in outcomes.values()]).all(0)
            for i, timeline in enumerate(timelines)
        ]
        self._resampling = Resampling(len(timelines))

    def bundle(self, outcomes: Sequence[Outcome]) -> Resampled:
        pairs = list(zip(self._timelines, outcomes, strict=True))
        resampled = self._curves([outcome.mgdl[timeline.origins] for timeline, outcome in pairs])
        resampled["answered"] = self._pooled(
            [
                np.isfinite(outcome.low_risk[timeline.origins[possible]])
                for (timeline, outcome), possible in zip(pairs, self._possible, strict=True)
            ]
        )
        for minutes in HEADLINE_MINUTES:
            holds, widths = zip(*(_band(t, o, minutes) for t, o in pairs), strict=True)
            resampled[f"band_holds_{minutes}"] = self._pooled(holds)
            resampled[f"band_width_{minutes}"] = self._pooled(widths)
        return resampled | self._shown(outcomes) | self.warnings(outcomes) | self._nights(outcomes)

    def warnings(self, outcomes: Sequence[Outcome]) -> Resampled:
        return {
            f"{side}_{name}": values
            for side in _SIDES
            for name, values in event_scores(
                self._resampling.sums(self._tallies(outcomes, side))
            ).items()
        }

    def baseline(self, sensed_curves: Sequence[Floats], first_bundle: Resampled) -> Resampled:
        curves = list(map(_at_origins, self._timelines, self._sensed, sensed_curves))
        resampled = self._curves(curves)
        for side in _SIDES:
            swept = sweep(self.events[side], curves, side, self._limits[side])
            rates = first_bundle[f"{side}_false_per_day"]
            draws = list(map(best_at_false_rate, self._resampling.sums(swept), rates))
            resampled |= {f"{side}_{n}": np.array([draw[n] for draw in draws]) for n in draws[0]}
        return resampled

    def false_per_day_by_person(self, outcomes: Sequence[Outcome]) -> list[float]:
        rates = event_scores(self._tallies(outcomes, "low"))["false_per_day"]
        return [round(rate, 3) for rate in rates.tolist()]

    def calibration(self, outcomes: Sequence[Outcome]) -> list[dict[str, float]]:
        """How often a low began within the hour, by the risk given while not yet low."""
        risks, happened = [], []
        for events, outcome in zip(self.events["low"], outcomes, strict=True):
            timeline = events.timeline
            ends = timeline.origins + HORIZON_STEPS + 1
            known = count_before(np.isfinite(timeline.held_mgdl), ends, HORIZON_STEPS) >= 9
            known &= timeline.mgdl[timeline.origins] >= self._limits["low"]
            known &= ~events.during[timeline.origins]
            risks.append(outcome.low_risk[timeline.origins][known])
            happened.append(count_before(events.during, ends, HORIZON_STEPS)[known] > 0)
        return _calibration(risks, happened, _RISK_BINS)

    def night_calibration(self, outcomes: Sequence[Outcome]) -> list[dict[str, float]]:
        risks = list(map(Nights.risks, self.nights, outcomes))
        return _calibration(risks, [nights.had_low for nights in self.nights], _NIGHT_RISK_BINS)

    def _tallies(self, outcomes: Sequence[Outcome], side: Side) -> Floats:
        pairs = zip(self.events[side], outcomes, strict=True)
        return np.array([events.tally_with_notice(o.warnings[side]) for events, o in pairs])

    def _shown(self, outcomes: Sequence[Outcome]) -> Resampled:
        pairs = zip(self._timelines, outcomes, strict=True)
        figures = self._curves([outcome.shown_mgdl[t.origins] for t, outcome in pairs])
        lowest = (outcome.shown_mgdl[outcome.warnings["low"]].min(1) for outcome in outcomes)
        figures["dips_at_warnings"] = self._pooled(
            [mgdl[np.isfinite(mgdl)] < self._limits["low"] for mgdl in lowest]
        )
        keys = (*_CURVE_KEYS, "lows_drawn_30", "dips_at_warnings")
        return {f"shown_{key}": figures[key] for key in keys if key in figures}

    def _nights(self, outcomes: Sequence[Outcome]) -> Resampled:
        pairs = list(zip(self.nights, outcomes, strict=True))
        needless = [nights.woke_needlessly(outcome.warnings["low"]) for nights, outcome in pairs]
        had_low = [nights.had_low for nights in self.nights]
        resampled = {
            "needless_wakings_a_week": 7 * self._pooled(needless),
            "night_auc_of_bedtime_glucose": area_under_roc(
                [-nights.bedtime_mgdl for nights in self.nights], had_low, self._resampling
            ),
        }
        risks = [nights.risks(outcome) for nights, outcome in pairs]
        given = [np.isfinite(each) for each in risks]
        if any(each.any() for each in given):
            resampled["night_risk_given"] = self._pooled(given)
            resampled["night_auc"] = area_under_roc(risks, had_low, self._resampling)
        return resampled

    def _curves(self, curves: Sequence[Floats]) -> Resampled:
        people: list[Figures] = []
        drawn, low_mgdl = [], self._limits["low"]
        for timeline, curve, kept in zip(self._timelines, curves, self._answered, strict=True):
            truth, guess = timeline.truth[kept], to_sensor_range(curve[kept])
            people.append(curve_figures(truth, guess, 1.0 * timeline.origins[kept]))
            drawn.append(guess[truth[:, _AT_30_MINUTES] < low_mgdl, _AT_30_MINUTES] < low_mgdl)
        keys = dict.fromkeys(key for figures in people for key in figures)
        return {
            key: self._resampling.means(np.array([each.get(key, np.nan) for each in people]))
            for key in keys
        } | {"lows_drawn_30": self._pooled(drawn)}

    def _pooled(self, values: Sequence[Any]) -> Floats:
        totals = self._resampling.sums(
            np.array([[each.sum(), len(each)] for each in values], float)
        )
        return ratio(totals[:, 0], totals[:, 1])


def _at_origins(timeline: Timeline, sensed: Timeline, curves: Floats) -> Floats:
    """Curves for the origins of `sensed`, moved to those of `timeline`; NaN at the rest."""
    _, ours, theirs = np.intersect1d(
        timeline.origin_times_s, sensed.origin_times_s, return_indices=True
    )
    moved = np.full((len(timeline.origins), HORIZON_STEPS), np.nan)
    moved[ours] = curves[theirs]
    return moved


def _calibration(
    risks: Sequence[Floats], happened: Sequence[NDArray[np.bool_]], edges: Floats
) -> list[dict[str, float]]:
    risk, low = np.concatenate(risks), np.concatenate(happened)
    risk, low = risk[np.isfinite(risk)], low[np.isfinite(risk)]
    bins = np.digitize(risk, edges)
    return [
        {
            "forecasts": int((bins == index).sum()),
            "mean_risk": round(float(risk[bins == index].mean()), 4),
            "lows_followed": round(float(low[bins == index].mean()), 4),
        }
        for index in np.unique(bins)
    ]


def _band(timeline: Timeline, outcome: Outcome, minutes: int) -> tuple[Any, Floats]:
    step = minutes // STEP_MIN - 1
    truth = timeline.truth[:, step]
    lower, upper = (
        edge[timeline.origins, step] for edge in (outcome.lower_mgdl, outcome.upper_mgdl)
    )
    paired = np.isfinite(truth + lower)
    return ((lower <= truth) & (truth <= upper))[paired], (upper - lower)[paired]


def _against_ar(ours: Resampled, ar: Resampled) -> Resampled:
    return {
        f"{curve}{key}_vs_ar": ratio(ours[curve + key], ar[key])
        for curve in ("", "shown_")
        for key in _CURVE_KEYS
        if key in ar and curve + key in ours
    }


def _against_best(ours: Resampled, baselines: list[Resampled]) -> Resampled:
    return {
        f"{key}_vs_best": ratio(ours[key], np.max([each[key] for each in baselines], axis=0))
        for key in (_WARNING_KEYS if baselines else ())
    }
