"""Losses. Each takes a batch of windows' `mgdl` and the network's outputs, and skips NaN."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from convert._tensorflow import tf
from edge._terms.units import TARGET_HIGH_MGDL, TARGET_LOW_MGDL
from edge.core import HORIZON_STEPS, Floats
from edge.core.offline import RISK_LIMITS_MGDL, RISK_WITHIN_STEPS

_MIN_RISK = 2e-4
_SQUARED_UP_TO = 1.5

CHANGE_SCALE_MGDL = np.array([6, 10, 14, 17, 20, 22, 25, 27, 29, 31, 33, 35], np.float32)
"""About the error at each step, so that all twelve outputs fill the same int8 range."""

_TYPICAL_MGDL = 150


@dataclass(frozen=True)
class Loss:
    """`weights` reach the function as a tensor, so a search over them compiles only once."""

    function: Callable[[Any, Mapping[str, Any], Any], Any]
    weights: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        # So that 1 and 1.0 are the same job to a cache.
        object.__setattr__(self, "weights", tuple(map(float, self.weights)))

    def __call__(self, mgdl: Any, outputs: Mapping[str, Any]) -> Any:
        return self.function(mgdl, outputs, tf.constant(self.weights, tf.float32))


def truth_and_guess(mgdl: Any, outputs: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    """Both in mg/dL, and 1 where there was a reading. A missing one is given a harmless value."""
    truth = mgdl[:, 1 : HORIZON_STEPS + 1]
    missing = tf.math.is_nan(truth)
    guess = mgdl[:, :1] + outputs["change"] * CHANGE_SCALE_MGDL
    return tf.where(missing, mgdl[:, :1], truth), guess, 1 - tf.cast(missing, tf.float32)


def mean_where(values: Any, present: Any) -> Any:
    return tf.reduce_sum(values * present) / tf.maximum(tf.reduce_sum(present), 1)


def _squared_error(mgdl: Any, outputs: Mapping[str, Any], _weights: Any) -> Any:
    """Scaled by step, so that the far steps do not drown the near ones."""
    truth, guess, present = truth_and_guess(mgdl, outputs)
    return mean_where(((guess - truth) / CHANGE_SCALE_MGDL) ** 2, present)


SQUARED_ERROR = Loss(_squared_error)


def robust_squared_error(mgdl: Any, outputs: Mapping[str, Any]) -> Any:
    """Huber's loss. The largest errors are unannounced meals, and chasing them only overfits."""
    truth, guess, present = truth_and_guess(mgdl, outputs)
    sizes = tf.abs(guess - truth) / CHANGE_SCALE_MGDL
    capped = tf.minimum(sizes, _SQUARED_UP_TO)
    return mean_where(capped * (2 * sizes - capped), present)


def range_weighted_error(low_weight: float, high_weight: float) -> Loss:
    """GLIMMER's loss: absolute error, weighted where the truth is under 70 or over 180 mg/dL."""
    return Loss(_range_weighted_error, (low_weight, high_weight))


def _range_weighted_error(mgdl: Any, outputs: Mapping[str, Any], weights: Any) -> Any:
    truth, guess, present = truth_and_guess(mgdl, outputs)
    by_range = tf.where(
        truth < TARGET_LOW_MGDL, weights[0], tf.where(truth > TARGET_HIGH_MGDL, weights[1], 1.0)
    )
    return mean_where(by_range * tf.abs(guess - truth), present)


def band_error(mgdl: Any, outputs: Mapping[str, Any]) -> Any:
    """Pinball loss for the 10th and 90th percentile, measured from the curve without moving it."""
    truth, guess, present = truth_and_guess(mgdl, outputs)
    above = (truth - tf.stop_gradient(guess)) / CHANGE_SCALE_MGDL
    beyond = tf.concat([-above, above], 1) - outputs["band"]
    return mean_where(tf.maximum(0.9 * beyond, -0.1 * beyond), tf.tile(present, [1, 2]))


def event_labels(mgdl: Any) -> tuple[Any, Any]:
    """Whether three readings in a row beyond a limit begin in each period, and if that is known.

    Both have the shape (window, low or high, limit, period).
    """
    future = mgdl[:, None, 1:]
    lows, highs = np.array(RISK_LIMITS_MGDL, np.float32)[:, :, None]
    beyond = tf.stack([future < lows, future > highs], axis=1)
    begins = beyond[..., :-2] & beyond[..., 1:-1] & beyond[..., 2:]
    labels = tf.stack([tf.reduce_any(begins[..., :n], -1) for n in RISK_WITHIN_STEPS], -1)
    missing = tf.cast(tf.math.is_nan(future[:, None]), tf.int32)
    known = tf.stack(
        [tf.reduce_sum(missing[..., : n + 2], -1) <= n // 4 for n in RISK_WITHIN_STEPS], -1
    )
    labels = tf.cast(labels, tf.float32)
    return labels, tf.cast(known, tf.float32) * tf.ones_like(labels)


def risk_error(mgdl: Any, outputs: Mapping[str, Any]) -> Any:
    """Cross-entropy, with lows counting more than highs."""
    labels, known = event_labels(mgdl)
    # A trace of doubt keeps the logits in a range that int8 can resolve.
    labels = labels * (1 - 2 * _MIN_RISK) + _MIN_RISK
    logits = tf.reshape(outputs["risk"], tf.shape(labels))
    errors = tf.nn.sigmoid_cross_entropy_with_logits(labels, logits)
    return mean_where(errors * np.array([1.6, 0.4], np.float32)[:, None, None], known)


def both_bases(hazard_toll: float, zones_c_to_e: float) -> tuple[Loss, Loss]:
    """An MSE and a MAPE member of about equal caution."""
    return zone_weighted_error("mse", 1, 1, hazard_toll), zone_weighted_error(
        "mape", 1, zones_c_to_e
    )


def zone_weighted_error(
    base: Literal["mse", "mape"],
    zone_b: float,
    zones_c_to_e: float,
    hazard_toll: float = 0.0,
    softness_mgdl: float = 3.0,
) -> Loss:
    """Zone A has weight 1. `hazard_toll` is added for a point in C to E, however small its error.

    The borders are blurred by `softness_mgdl`. A sharp border has no slope, so nothing would tell
    the network that crossing it pays, and forecasts would pile up on its wrong side.
    """
    weights = (float(base == "mape"), zone_b, zones_c_to_e, hazard_toll, softness_mgdl)
    return Loss(_zone_weighted_error, weights)


def _zone_weighted_error(mgdl: Any, outputs: Mapping[str, Any], weights: Any) -> Any:
    is_mape, zone_b, zones_c_to_e, hazard_toll, softness_mgdl = tf.unstack(weights, 5)
    truth, guess, present = truth_and_guess(mgdl, outputs)
    outside_a, hazard = _memberships(truth, guess, softness_mgdl)
    by_zone = 1 + outside_a * (zone_b - 1 + hazard * (zones_c_to_e - zone_b))
    error = (guess - truth) / CHANGE_SCALE_MGDL
    errors = tf.where(is_mape > 0, tf.abs(error) * _TYPICAL_MGDL / truth, error**2)
    return mean_where(by_zone * errors + hazard_toll * outside_a * hazard, present)


def error_with_hazard_toll(
    mgdl: Any, outputs: Mapping[str, Any], tolls: Floats, softness_mgdl: float
) -> Any:
    """The MSE form, with a toll for each step."""
    truth, guess, present = truth_and_guess(mgdl, outputs)
    outside_a, hazard = _memberships(truth, guess, softness_mgdl)
    squares = ((guess - truth) / CHANGE_SCALE_MGDL) ** 2
    return mean_where(squares + tolls * outside_a * hazard, present)


def _memberships(truth: Any, guess: Any, softness_mgdl: Any) -> tuple[Any, Any]:
    """From 0 to 1: outside zone A, and, if so, in C, D or E."""

    def over(border: Any) -> Any:
        return tf.sigmoid((guess - border) / softness_mgdl)

    def where(condition: Any, membership: Any) -> Any:
        return tf.cast(condition, tf.float32) * membership

    low = truth < 70
    too_high = over(tf.where(low, tf.maximum(1.2 * truth, 70), 1.2 * truth))
    too_low = where(~low, 1 - over(0.8 * truth))
    hazards = [
        where(low, 1.0),
        where(truth <= 290, over(truth + 110)),
        where((truth >= 130) & (truth < 180), 1 - over(1.4 * truth - 182)),
        where(truth >= 180, 1 - over(70.0)),
        where(truth >= 240, 1 - over(180.0)),
    ]
    return too_high + too_low, tf.minimum(tf.add_n(hazards), 1)
