"""Losses. Each takes a batch of windows' `mgdl` and the network's outputs, and skips NaN."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from convert._tensorflow import tf
from edge.core import HORIZON_STEPS

Loss = Callable[[Any, Mapping[str, Any]], Any]

CHANGE_SCALE_MGDL = np.array([6, 10, 14, 17, 20, 22, 25, 27, 29, 31, 33, 35], np.float32)
"""About the error at each step, so that all twelve outputs fill the same int8 range."""


def truth_and_guess(mgdl: Any, outputs: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    """Both in mg/dL, and 1 where there was a reading. A missing one is given a harmless value."""
    truth = mgdl[:, 1 : HORIZON_STEPS + 1]
    missing = tf.math.is_nan(truth)
    guess = mgdl[:, :1] + outputs["change"] * CHANGE_SCALE_MGDL
    return tf.where(missing, mgdl[:, :1], truth), guess, 1 - tf.cast(missing, tf.float32)


def mean_where(values: Any, present: Any) -> Any:
    return tf.reduce_sum(values * present) / tf.maximum(tf.reduce_sum(present), 1)


def squared_error(mgdl: Any, outputs: Mapping[str, Any]) -> Any:
    """Scaled by step, so that the far steps do not drown the near ones."""
    truth, guess, present = truth_and_guess(mgdl, outputs)
    return mean_where(((guess - truth) / CHANGE_SCALE_MGDL) ** 2, present)


def range_weighted_error(low_weight: float, high_weight: float) -> Loss:
    """GLIMMER's loss: absolute error, weighted where the truth is under 70 or over 180 mg/dL."""

    def loss(mgdl: Any, outputs: Mapping[str, Any]) -> Any:
        truth, guess, present = truth_and_guess(mgdl, outputs)
        weights = tf.where(truth < 70, low_weight, tf.where(truth > 180, high_weight, 1.0))
        return mean_where(weights * tf.abs(guess - truth), present)

    return loss
