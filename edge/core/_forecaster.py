"""From a person's past to the next hour."""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from firmware_bridge import HIGH_MGDL

from ._adaptation import basis
from ._learner import Learner
from ._model import Model, margins, risk_selector
from ._series import HORIZON_STEPS, Past, to_sensor_range
from ._settings import Settings
from .features import FeatureBuilder, has_history

# Takes the curve and the band's reach to the curve, the lower edge and the upper.
_TO_LINES = np.kron([[1, 1, 1], [0, -1, 0], [0, 0, 1]], np.eye(HORIZON_STEPS)).astype(np.float32)
_TEN = np.array(10.0)


class Forecast(NamedTuple):
    """Twelve values from +5 to +60 minutes; risks are for within 10, 30 and 60 minutes."""

    time_s: float
    mgdl: list[float]
    lower_mgdl: list[float]
    upper_mgdl: list[float]
    low_risks: list[float]
    high_risks: list[float]
    cautious_mgdl: list[float]


class Forecaster:
    """Runs one model for one person."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self.model = model
        self.features = FeatureBuilder(model.spec.features, settings.timezone)
        self.learner = Learner(model, self.features) if settings.adapt else None
        self._limits_mgdl = settings.low_mgdl, settings.high_mgdl
        self._risk_selector = risk_selector(*self._limits_mgdl)

    def forecast(self, past: Past) -> Forecast | None:
        """From the newest reading; None with too little recent history."""
        spec, times_s = self.model.spec, past.glucose_mgdl.times_s
        if not has_history(times_s, len(times_s) - 1):
            return None
        if self.learner:
            self.learner.catch_up(past)
        time_s = times_s.item(-1)
        inputs = spec.scaling.apply(self.features.build_one(past, time_s))
        outputs = self.model.run(inputs[None])
        adaptation = self.learner.adaptation if self.learner else None
        if adaptation:
            correction = adaptation.correction(basis(inputs, outputs))
            outputs = {**outputs, "change": outputs["change"] + correction}
        newest_mgdl = min(round(past.glucose_mgdl.values.item(-1)), HIGH_MGDL)
        curve = spec.curve_mgdl(newest_mgdl, outputs)
        reach = spec.band_reach_mgdl(curve, outputs)
        if adaptation:
            reach *= adaptation.reach_factors
        if "risk" in outputs:
            logits = outputs["risk"].dot(self._risk_selector).tolist()
        else:
            intercepts, slopes = spec.risk_lines
            logits = (intercepts + slopes * margins(curve, *self._limits_mgdl)).ravel().tolist()
        lines = to_sensor_range(np.concatenate((curve, reach)).dot(_TO_LINES)).astype(np.float64)
        mgdl, lower, upper = (np.rint(lines * _TEN) / _TEN).reshape(3, -1).tolist()
        if math.isnan(sum(lower) + sum(upper) + sum(logits)):
            raise ArithmeticError("the model's output is not a number")
        share = np.clip((95 - np.array(lower)) / 30, 0, 1)
        cautious = (mgdl - share * np.subtract(mgdl, lower)).round(1).tolist()
        risks = _risks(logits[:3]), _risks(logits[3:])
        return Forecast(time_s, mgdl, lower, upper, *risks, cautious)


def _risks(logits: list[float]) -> list[float]:
    """A longer period can never be the safer one."""
    return [0.5 + 0.5 * math.tanh(logit / 2) for logit in accumulate(logits, max)]
