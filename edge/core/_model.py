"""What the core needs to know of a model: how to feed it and how to read its outputs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge._terms.times import HORIZON_STEPS

from ._series import Floats, to_sensor_range
from .features import FeatureSet

RISK_WITHIN_STEPS = (2, 6, 12)
"""Each risk is given for 10, 30 and 60 minutes."""

RISK_LIMITS_MGDL = ((60, 70, 80, 90, 100), (150, 200, 250, 300, 350))
"""The low and the high limits for which a network's `risk` output holds a logit."""

MAX_INPUT = 4.0
"""Scaled inputs are clipped to this, either side of zero."""

# As arrays, since numpy converts a plain number afresh in every call.
_MIN_INPUT, _MAX_INPUT, _ZERO = (np.array(x, np.float32) for x in (-MAX_INPUT, MAX_INPUT, 0))
_RISK_COLUMNS = np.array(RISK_WITHIN_STEPS) - 1

Outputs = Mapping[str, Floats]


@dataclass(frozen=True)
class Scaling:
    """Brings every input into one range, since int8 has a single step for them all."""

    offset: Floats
    gain: Floats

    def apply(self, inputs: Floats) -> Floats:
        return np.minimum(np.maximum((inputs - self.offset) * self.gain, _MIN_INPUT), _MAX_INPUT)


@dataclass(frozen=True)
class ModelSpec:
    """A network has the output `change`, and may have `band`, `risk`, `caution` and `hidden`.

    `caution` is what the cautious curve adds to `change`.
    Without `band`, the band is the curve times `band_ratios` (lower, upper). Without `risk`, the
    logit is a straight line in the curve's margin to the limit, by `risk_lines`: for low and high,
    and for each period, an intercept and a slope. Every method takes one forecast or many.
    """

    features: FeatureSet
    scaling: Scaling
    change_scale_mgdl: Floats
    band_ratios: Floats
    risk_lines: Floats

    def curve_mgdl(self, newest_mgdl: Floats | float, outputs: Outputs) -> Floats:
        return to_sensor_range(newest_mgdl + outputs["change"] * self.change_scale_mgdl)

    def band_reach_mgdl(self, curve_mgdl: Floats, outputs: Outputs) -> Floats:
        """How far the band reaches below the curve at each step, and then how far above."""
        if "band" in outputs:
            return np.maximum(outputs["band"], _ZERO) * self._band_scale_mgdl
        return np.abs(self.band_ratios - 1).ravel() * np.tile(curve_mgdl, 2)

    @cached_property
    def _band_scale_mgdl(self) -> Floats:
        return np.tile(self.change_scale_mgdl, 2)


@dataclass(frozen=True)
class Model:
    """`run` takes one row of scaled inputs. `identity` changes whenever the weights do."""

    name: str
    identity: str
    spec: ModelSpec
    run: Callable[[Floats], Outputs]
    hidden_width: int = 0


def margins(curve_mgdl: Floats, low_mgdl: float, high_mgdl: float) -> Floats:
    """How clear of each limit the curve stays in each period, as a log ratio: (..., 2, 3)."""
    ratios = np.empty((*curve_mgdl.shape[:-1], 2, HORIZON_STEPS))
    ratios[..., 0, :] = curve_mgdl / low_mgdl
    ratios[..., 1, :] = high_mgdl / curve_mgdl
    return np.log(np.minimum.accumulate(ratios, axis=-1)[..., _RISK_COLUMNS])


def risk_selector(low_mgdl: float, high_mgdl: float) -> Floats:
    """The matrix that takes a `risk` output to the six logits for these limits."""
    periods = np.eye(len(RISK_WITHIN_STEPS))
    shares = np.zeros((2, 2, len(RISK_LIMITS_MGDL[0])))
    for side, (limit, known) in enumerate(
        zip((low_mgdl, high_mgdl), RISK_LIMITS_MGDL, strict=True)
    ):
        shares[side, side] = [np.interp(limit, known, row) for row in np.eye(len(known))]
    return np.kron(shares.reshape(2, -1), periods).T.astype(np.float32)
