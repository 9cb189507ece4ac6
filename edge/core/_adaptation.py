"""Learning the wearer: a correction to the output layer, and a factor on the band's width.

The risk is left alone on purpose. A warning that is heeded prevents the low, and a risk that
learned from that would stop warning.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from edge._terms.times import DAY_S, HORIZON_STEPS, STEP_S

from ._model import Outputs
from ._series import Floats

_RIDGE = 12_000.0
# The hidden layer is held back far less than the raw inputs.
_HIDDEN_WEIGHT = np.array(6, np.float32)
_AT_30_MINUTES = slice(5, 6)
_ONE = np.ones(1, np.float32)
_FORGETTING_HALF_LIFE_OUTCOMES = 45 * DAY_S / STEP_S
_VERDICT_HALF_LIFE_OUTCOMES = 14 * DAY_S / STEP_S
_TOLERATED_ERROR_RATIO = 1.01
# These are in units of the model's change scale: 35 mg/dL at +60 minutes.
_LEAST_CORRECTION, _MOST_CORRECTION = np.array(-1, np.float32), np.array(1, np.float32)
_LARGEST_ERROR = 1.5
_BAND_MISS_SHARE = 0.2
_BAND_RATE = 0.003
_BAND_FACTOR_BOUNDS = (0.6, 1.8)


def basis(inputs: Floats, outputs: Outputs) -> Floats:
    """What the correction is linear in. A network that shows no hidden layer gets none."""
    if (hidden := outputs.get("hidden")) is None:
        return inputs[..., :0]
    constant = _ONE if hidden.ndim == 1 else np.ones((len(hidden), 1), np.float32)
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
        errors, rows = errors.clip(-_LARGEST_ERROR, _LARGEST_ERROR), rows.astype(np.float64)
        left = errors - _bounded(rows @ self._weights)
        self.squared_errors *= 0.5 ** (len(rows) / _VERDICT_HALF_LIFE_OUTCOMES)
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
        ridged.flat[:: len(ridged) + 1] += _RIDGE
        self._weights = np.linalg.solve(ridged, self.moments).astype(np.float32)
        self._weights_in_use = self._weights * self.helps


def _bounded(corrections: Floats) -> Floats:
    return np.minimum(np.maximum(corrections, _LEAST_CORRECTION), _MOST_CORRECTION)
