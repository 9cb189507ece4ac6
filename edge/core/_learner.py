"""Feeds outcomes to the adaptation, a few hours at a time.

It forecasts again from history rather than remembering its forecasts. So a restart loses
nothing, and a backfill teaches as much as live readings do.
"""

import io
from collections.abc import Mapping

import numpy as np

from edge._terms.times import DAY_S, HORIZON_STEPS, HOUR_S, STEP_S

from ._adaptation import Adaptation, basis
from ._model import Model
from ._series import Floats, Past, Series, readings_at, whole_mgdl
from .features import FeatureBuilder, has_history

_FORMAT_VERSION = 1
_LESSON_S = 6 * HOUR_S
_OUTCOME_WAIT_S = (HORIZON_STEPS + 1) * STEP_S
_OLDEST_LESSON_S = 28 * DAY_S
_MOST_LESSONS_AT_ONCE = 8  # so that catching up never holds up an alert
_LONGEST_BRIDGE_S = 20 * 60
_AHEAD_S = STEP_S * np.arange(1, HORIZON_STEPS + 1)


class Learner:
    def __init__(self, model: Model, features: FeatureBuilder) -> None:
        self._model = model
        self._features = features
        outputs: dict[str, Floats] = {"change": np.zeros(HORIZON_STEPS)}
        hidden = {"hidden": np.zeros(model.hidden_width)} if model.hidden_width else {}
        self._width = len(basis(model.spec.scaling.gain, outputs | hidden))
        self.adaptation = Adaptation.blank(self._width)
        self.learned_until_s = -np.inf
        self._saved: tuple[float, bytes] | None = None  # it changes only four times a day
        self._upper = ~np.tri(self._width, k=-1, dtype=bool)  # half a symmetric matrix is enough

    def reset(self, now_s: float) -> None:
        """Forget everything, and learn only from what comes after now."""
        self.adaptation, self.learned_until_s = Adaptation.blank(self._width), now_s
        self._saved = None

    def catch_up(self, past: Past) -> None:
        times_s = past.glucose_mgdl.times_s
        settled_s = (times_s.item(-1) - _OUTCOME_WAIT_S) // _LESSON_S * _LESSON_S
        if self.learned_until_s > settled_s + DAY_S:  # the clock has gone back
            self.learned_until_s = settled_s
        for _ in range(_MOST_LESSONS_AT_ONCE):
            if self.learned_until_s >= settled_s:
                return
            first = times_s.searchsorted(max(self.learned_until_s, settled_s - _OLDEST_LESSON_S))
            end_s = min((float(times_s[first]) // _LESSON_S + 1) * _LESSON_S, settled_s)
            self._learn(past, np.arange(first, times_s.searchsorted(end_s)))
            self.learned_until_s = end_s

    def save(self) -> bytes:
        if self._saved is None or self._saved[0] != self.learned_until_s:
            self._saved = self.learned_until_s, self._pack()
        return self._saved[1]

    def restore(self, saved: bytes) -> bool:
        """False for another model's adaptation, and ValueError for a damaged one.

        Either way, history then teaches it anew.
        """
        try:
            with np.load(io.BytesIO(saved)) as archive:
                held = dict(archive)
            if (held["format_version"], held["model"]) != (_FORMAT_VERSION, self._model.identity):
                return False
            self.adaptation, self.learned_until_s = self._unpack(held)
        except Exception as error:  # one flipped bit can make zipfile raise almost anything
            raise ValueError("the adaptation is damaged") from error
        self._saved = self.learned_until_s, saved
        return True

    def _pack(self) -> bytes:
        adaptation, saved = self.adaptation, io.BytesIO()
        np.savez(
            saved,
            format_version=_FORMAT_VERSION,
            model=self._model.identity,
            learned_until_s=self.learned_until_s,
            gram=adaptation.gram[self._upper],
            moments=adaptation.moments,
            band_factors=adaptation.band_factors,
            squared_errors=adaptation.squared_errors,
        )
        return saved.getvalue()

    def _unpack(self, held: Mapping[str, Floats]) -> tuple[Adaptation, float]:
        gram = np.zeros((self._width, self._width))
        gram[self._upper] = gram.T[self._upper] = held["gram"]
        arrays = {name: held[name] for name in ("moments", "band_factors", "squared_errors")}
        arrays["gram"], learned_until_s = gram, float(held["learned_until_s"])
        for name, array in arrays.items():
            if array.shape != getattr(self.adaptation, name).shape or not np.isfinite(array).all():
                raise ValueError(f"{name} does not fit")
        if not learned_until_s < np.inf:
            raise ValueError("learned_until_s is not a time")
        return Adaptation(**arrays), learned_until_s

    def _learn(self, past: Past, indexes: np.typing.NDArray[np.intp]) -> None:
        glucose, spec, adaptation = past.glucose_mgdl, self._model.spec, self.adaptation
        origins = glucose[indexes[has_history(glucose.times_s, indexes)]]
        origins = origins[np.diff(origins.times_s // STEP_S, prepend=-np.inf) > 0]
        if not len(origins):
            return
        inputs = spec.scaling.apply(self._features.build(past, origins.times_s))
        each = [self._model.run(row[None]) for row in inputs]
        outputs = {name: np.array([output[name] for output in each]) for name in each[0]}
        rows, newest = basis(inputs, outputs), whole_mgdl(origins.values)[:, None]
        later = glucose.between(origins.times_s[0], origins.times_s[-1] + _OUTCOME_WAIT_S)
        later = Series(later.times_s, whole_mgdl(later.values))
        ahead_s = origins.times_s[:, None] + _AHEAD_S

        curves = spec.curve_mgdl(
            newest, {"change": outputs["change"] + adaptation.correction(rows)}
        )
        reach = spec.band_reach_mgdl(curves, outputs) * adaptation.reach_factors
        below, above = np.split(reach, 2, axis=1)
        truth = readings_at(later, ahead_s)
        missed = (truth < curves - below) | (truth > curves + above)
        adaptation.learn_band(missed.sum(0), (~np.isnan(truth)).sum(0))

        errors = (
            _bridged(later, ahead_s) - spec.curve_mgdl(newest, outputs)
        ) / spec.change_scale_mgdl
        complete = np.isfinite(errors).all(1)
        adaptation.learn_curve(rows[complete], errors[complete])


def _bridged(glucose: Series, times_s: Floats) -> Floats:
    """Interpolated, so that a 15-minute sensor teaches all twelve steps; NaN across a long gap."""
    edges_s = np.r_[-np.inf, glucose.times_s, np.inf]
    after = edges_s.searchsorted(times_s)
    close = edges_s[after] - edges_s[after - 1] <= _LONGEST_BRIDGE_S
    return np.where(close, np.interp(times_s, glucose.times_s, glucose.values), np.nan)
