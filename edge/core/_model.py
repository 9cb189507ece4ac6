"""What the core needs to know of a model: how to feed it and how to read its outputs."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ._series import Floats, clip, to_sensor_range
from .features import FeatureSet

RISK_WITHIN_STEPS = (2, 6, 12)
"""Each risk is given for 10, 30 and 60 minutes."""

RISK_LIMITS_MGDL = ((60, 70, 80, 90, 100), (150, 200, 250, 300, 350))
"""The low and the high limits for which a network's `risk` output holds a logit."""

MAX_INPUT = 4.0
"""Scaled inputs are clipped to this, either side of zero."""


Outputs = Mapping[str, Floats]


@dataclass(frozen=True)
class Scaling:
    """Brings every input into one range, since int8 has a single step for them all."""

    offset: Floats
    gain: Floats

    def apply(self, inputs: Floats) -> Floats:
        return clip((inputs - self.offset) * self.gain, -MAX_INPUT, MAX_INPUT)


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
            return np.maximum(outputs["band"], 0) * self._band_scale_mgdl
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
    ratios = np.stack((curve_mgdl / low_mgdl, high_mgdl / curve_mgdl), axis=-2, dtype=np.float64)
    closest_so_far = np.minimum.accumulate(ratios, axis=-1)
    return np.log(closest_so_far[..., [steps - 1 for steps in RISK_WITHIN_STEPS]])


def risk_logits_at(risk: Floats, low_mgdl: float, high_mgdl: float) -> list[list[float]]:
    """From a `risk` output, each period's logit for a low and for a high at a person's limits."""
    low_limits, high_limits = RISK_LIMITS_MGDL
    lows, highs = risk.reshape(2, len(low_limits), len(RISK_WITHIN_STEPS)).tolist()
    return [_interpolate(lows, low_limits, low_mgdl), _interpolate(highs, high_limits, high_mgdl)]


def _interpolate(rows: list[list[float]], limits: Sequence[float], limit: float) -> list[float]:
    """Between the rows of the two nearest limits; beyond the ends, the end's row."""
    limit = min(max(limit, limits[0]), limits[-1])
    above = max(bisect_left(limits, limit), 1)
    share = (limit - limits[above - 1]) / (limits[above] - limits[above - 1])
    return [(1 - share) * a + share * b for a, b in zip(rows[above - 1], rows[above], strict=True)]
