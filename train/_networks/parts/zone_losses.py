"""Errors weighted by the Clarke zone that they fall in."""

from collections.abc import Mapping
from typing import Any, Literal

from convert._tensorflow import tf
from edge.core import Floats

from .losses import CHANGE_SCALE_MGDL, Loss, mean_where, truth_and_guess

_TYPICAL_MGDL = 150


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
