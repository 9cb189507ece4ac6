"""From a person's past to the next hour."""

import math
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

import numpy as np

from edge._terms.outlook import lean_on_band
from edge._terms.times import DAY_S, HORIZON_STEPS
from edge._terms.units import TARGET_LOW_MGDL
from firmware_bridge import HIGH_MGDL

from ._adaptation import Learner, basis
from ._model import Model, Outputs, margins, risk_logits_at
from ._series import Floats, Past, Series, clip, to_sensor_range
from ._settings import Settings
from .features import FeatureBuilder, has_history

_NEAR_LOW_MGDL = 20
_NEAR_LOW_DAYS, _MIN_NEAR_LOW_DAYS = 7, 2
_MAX_COVERED_BY_A_READING_S = 15 * 60
_ADAPTS_FULLY_ABOVE_LIMIT_MGDL = 30
_MAX_LIMIT_FOR_HEAD_ALONE_MGDL = 73  # 4.0 mmol/L is as good as the 70 that it was trained on


@dataclass(frozen=True, slots=True)
class Forecast:
    """Twelve values from +5 to +60 minutes; risks are for within 10, 30 and 60 minutes."""

    time_s: float
    mgdl: list[float]
    cautious_mgdl: list[float]
    lower_mgdl: list[float]
    upper_mgdl: list[float]
    low_risks: list[float]
    high_risks: list[float]
    risks_are_from_curve: bool
    """The model has no `risk` output."""
    newest_mgdl: float
    """The reading that it starts from, rounded as the model sees it."""
    glucose_mgdl: Series = field(compare=False, repr=False)
    """The readings that it was made from; valid until the core's next call."""
    interval_s: float
    """The usual time between the latest readings."""
    near_low_share: float
    """How much of the last week was spent just above the low limit."""


class Forecaster:
    """Runs one model for one person."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self.model = model
        self.features = FeatureBuilder(model.spec.features, settings.timezone)
        self.learner = Learner(model, self.features) if settings.adapt else None
        self._low_mgdl, self._high_mgdl = settings.low_mgdl, settings.high_mgdl

    def forecast(self, past: Past) -> Forecast | None:
        """From the newest reading; None with too little recent history."""
        spec, glucose = self.model.spec, past.glucose_mgdl
        if not has_history(glucose.times_s, len(glucose) - 1):
            return None
        if self.learner:
            self.learner.catch_up(past)
        time_s = float(glucose.times_s[-1])
        inputs = spec.scaling.apply(self.features.build_one(past, time_s))
        outputs = self.model.run(inputs[None])
        adaptation = self.learner.adaptation if self.learner else None
        change = outputs["change"]
        if adaptation:
            change = change + adaptation.correction(basis(inputs, outputs))
        newest_mgdl = min(round(float(glucose.values[-1])), HIGH_MGDL)
        curve = spec.curve_mgdl(newest_mgdl, {"change": change})
        reach = spec.band_reach_mgdl(curve, outputs)
        if adaptation:
            reach *= adaptation.reach_factors
        below, above = reach[:HORIZON_STEPS], reach[HORIZON_STEPS:]
        lower, upper = to_sensor_range(curve - below), to_sensor_range(curve + above)
        cautious = self._cautious_mgdl(newest_mgdl, outputs, curve, lower)
        lines = np.array((curve, cautious, lower, upper), np.float64)
        low_logits, high_logits = self._risk_logits(outputs, curve)
        if math.isnan(lines.sum() + sum(low_logits + high_logits)):
            raise ArithmeticError("the model's output is not a number")
        mgdl, cautious_mgdl, lower_mgdl, upper_mgdl = lines.round(1).tolist()
        return Forecast(
            time_s,
            mgdl,
            cautious_mgdl,
            lower_mgdl,
            upper_mgdl,
            low_risks=_risks(low_logits),
            high_risks=_risks(high_logits),
            risks_are_from_curve="risk" not in outputs,
            newest_mgdl=newest_mgdl,
            glucose_mgdl=glucose,
            interval_s=_interval_s(glucose),
            near_low_share=_near_low_share(glucose, self._low_mgdl),
        )

    def _cautious_mgdl(
        self, newest_mgdl: float, outputs: Outputs, curve: Floats, lower: Floats
    ) -> Floats:
        """From the model's head. It leans on the band without one, or for a raised low limit."""
        if "caution" not in outputs:
            return self._leaning_on_band(curve, lower)
        spec = self.model.spec
        cautious = spec.curve_mgdl(newest_mgdl, {"change": outputs["change"] + outputs["caution"]})
        # Adaptation learns that this person treats their lows, so it may not lift the curve there.
        correction = curve - spec.curve_mgdl(newest_mgdl, outputs)
        clearance = (cautious - TARGET_LOW_MGDL) / _ADAPTS_FULLY_ABOVE_LIMIT_MGDL
        cautious = to_sensor_range(cautious + correction * clip(clearance, 0, 1))
        if self._low_mgdl <= _MAX_LIMIT_FOR_HEAD_ALONE_MGDL:
            return cautious
        return np.minimum(cautious, self._leaning_on_band(cautious, lower))

    def _leaning_on_band(self, curve: Floats, lower: Floats) -> Floats:
        return np.array(lean_on_band(curve.tolist(), lower.tolist(), self._low_mgdl))

    def _risk_logits(self, outputs: Outputs, curve: Floats) -> list[list[float]]:
        """For a low and for a high."""
        if "risk" in outputs:
            return risk_logits_at(outputs["risk"], self._low_mgdl, self._high_mgdl)
        intercepts, slopes = self.model.spec.risk_lines
        logits = intercepts + slopes * margins(curve, self._low_mgdl, self._high_mgdl)
        both: list[list[float]] = logits.tolist()
        return both


def _risks(logits: list[float]) -> list[float]:
    """The logistic function, in a form that cannot overflow. A longer period is never safer."""
    return [0.5 + 0.5 * math.tanh(logit / 2) for logit in accumulate(logits, max)]


def _interval_s(glucose: Series) -> float:
    """The middle one of the last five, so that a lost reading or a scan does not change it."""
    times_s: list[float] = glucose.times_s[-6:].tolist()
    gaps_s = sorted(later - earlier for earlier, later in pairwise(times_s))
    return gaps_s[len(gaps_s) // 2]


def _near_low_share(glucose: Series, low_mgdl: float) -> float:
    """Of the time that readings cover. 0 at first: one evening near the limit is no habit."""
    first = glucose.times_s.searchsorted(glucose.times_s.item(-1) - _NEAR_LOW_DAYS * DAY_S)
    times_s, mgdl = glucose.times_s[first:], glucose.values[first + 1 :]
    covered_s = np.minimum(times_s[1:] - times_s[:-1], _MAX_COVERED_BY_A_READING_S)
    if (total_s := covered_s.sum()) < _MIN_NEAR_LOW_DAYS * DAY_S:
        return 0.0
    return float(covered_s @ ((mgdl >= low_mgdl) & (mgdl < low_mgdl + _NEAR_LOW_MGDL)) / total_s)
