"""Learning the wearer: a correction to the output layer, and a factor on the band's width.

The risk is left alone on purpose. A warning that is heeded prevents the low, and a risk that
learned from that would stop warning.
"""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from edge._terms.times import DAY_S, HORIZON_STEPS, HOUR_S, STEP_S

from ._model import Model, Outputs
from ._series import Floats, Past, Series, clip, readings_at, whole_mgdl
from .features import FeatureBuilder, has_history

_RIDGE = 12_000.0
# The hidden layer is held back far less than the raw inputs.
_HIDDEN_WEIGHT = 6.0
_AT_30_MINUTES = slice(5, 6)
_FORGETTING_HALF_LIFE_OUTCOMES = 45 * DAY_S / STEP_S
_COMPARISON_HALF_LIFE_OUTCOMES = 14 * DAY_S / STEP_S
_TOLERATED_ERROR_RATIO = 1.01
# These are in units of the model's change scale: 35 mg/dL at +60 minutes.
_MAX_CORRECTION = 1.0
_MAX_ERROR = 1.5
_BAND_MISS_SHARE = 0.2
_BAND_RATE = 0.003
_BAND_FACTOR_BOUNDS = (0.6, 1.8)

_FORMAT_VERSION = 1
_BATCH_S = 6 * HOUR_S
_OUTCOME_WAIT_S = (HORIZON_STEPS + 1) * STEP_S
_MAX_BATCH_AGE_S = 28 * DAY_S
_MAX_BATCHES_AT_ONCE = 8  # so that catching up never holds up an alert
_MAX_BRIDGE_S = 20 * 60
_AHEAD_S = STEP_S * np.arange(1, HORIZON_STEPS + 1)


def basis(inputs: Floats, outputs: Outputs) -> Floats:
    """What the correction is linear in. A network that shows no hidden layer gets none."""
    if (hidden := outputs.get("hidden")) is None:
        return inputs[..., :0]
    constant = np.ones((*hidden.shape[:-1], 1), np.float32)
    # These let it learn when, for this person, the model overstates or understates a change.
    gains = inputs * outputs["change"][..., _AT_30_MINUTES]
    return np.concatenate((hidden * _HIDDEN_WEIGHT, inputs, gains, constant), axis=-1)


@dataclass
class Adaptation:
    """Ridge regression on the shipped model's errors. Its size never changes."""

    gram: Floats
    moments: Floats
    band_factors: Floats = field(default_factory=lambda: np.ones(HORIZON_STEPS))
    squared_errors: Floats = field(default_factory=lambda: np.zeros(2))
    """Shipped and corrected, each on outcomes that the correction had not yet seen."""

    def __post_init__(self) -> None:
        self._set_band(self.band_factors)
        self._solve()

    @classmethod
    def blank(cls, width: int) -> Self:
        return cls(np.zeros((width, width)), np.zeros((width, HORIZON_STEPS)))

    @property
    def helps(self) -> bool:
        shipped, corrected = self.squared_errors.tolist()
        return bool(corrected <= _TOLERATED_ERROR_RATIO * shipped)

    def correction(self, rows: Floats) -> Floats:
        """To add to the `change` output; zero while the shipped model does better."""
        return _bounded(rows.dot(self._weights_in_use))

    def learn_curve(self, rows: Floats, errors: Floats) -> None:
        """`errors` is the truth less the shipped output, complete for every row."""
        errors, rows = errors.clip(-_MAX_ERROR, _MAX_ERROR), rows.astype(np.float64)
        left = errors - _bounded(rows @ self._weights)
        self.squared_errors *= 0.5 ** (len(rows) / _COMPARISON_HALF_LIFE_OUTCOMES)
        self.squared_errors += [(errors**2).sum(), (left**2).sum()]
        kept = 0.5 ** (len(rows) / _FORGETTING_HALF_LIFE_OUTCOMES)
        self.gram *= kept
        self.gram += rows.T @ rows
        self.moments = kept * self.moments + rows.T @ errors
        self._solve()

    def learn_band(self, missed: Floats, outcomes: Floats) -> None:
        """Widen after more misses than one in five, narrow after fewer. Counts are by step."""
        factors = self.band_factors * np.exp(_BAND_RATE * (missed - _BAND_MISS_SHARE * outcomes))
        self._set_band(factors.clip(*_BAND_FACTOR_BOUNDS))

    def _set_band(self, factors: Floats) -> None:
        self.band_factors = factors
        self.reach_factors = np.tile(factors, 2).astype(np.float32)  # below, then above

    def _solve(self) -> None:
        ridged = self.gram.copy()
        ridged[np.diag_indices_from(ridged)] += _RIDGE
        self._weights = np.linalg.solve(ridged, self.moments).astype(np.float32)
        self._weights_in_use = self._weights * self.helps


def _bounded(corrections: Floats) -> Floats:
    return clip(corrections, -_MAX_CORRECTION, _MAX_CORRECTION)


class Learner:
    """Feeds outcomes to the adaptation, in batches of a few hours.

    It forecasts again from history rather than remembering its forecasts. So a restart loses
    nothing, and a backfill teaches as much as live readings do.
    """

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
        settled_s = (times_s.item(-1) - _OUTCOME_WAIT_S) // _BATCH_S * _BATCH_S
        if self.learned_until_s > settled_s + DAY_S:  # the clock has gone back
            self.learned_until_s = settled_s
        for _ in range(_MAX_BATCHES_AT_ONCE):
            if self.learned_until_s >= settled_s:
                return
            first = times_s.searchsorted(max(self.learned_until_s, settled_s - _MAX_BATCH_AGE_S))
            end_s = min((float(times_s[first]) // _BATCH_S + 1) * _BATCH_S, settled_s)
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
    close = edges_s[after] - edges_s[after - 1] <= _MAX_BRIDGE_S
    return np.where(close, np.interp(times_s, glucose.times_s, glucose.values), np.nan)
