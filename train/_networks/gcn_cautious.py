"""The shipped `default`: `gcn-context`, and a head that bends its curve away from false comfort."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from convert._tensorflow import keras, tf
from edge.core import HORIZON_STEPS

from . import gcn_context
from .parts.layers import dense_stack
from .parts.losses import Loss, error_with_hazard_toll

# Errors are scaled by step, so the same toll would bend the far end of the curve the most.
_HAZARD_TOLLS = np.interp(np.arange(1, HORIZON_STEPS + 1), (6, 12), (35, 26)).astype(np.float32)
_SOFTNESS_MGDL = 2.0
_HEAD_SHARE_OF_LOSS = 0.2


def build(row: Any) -> dict[str, Any]:
    """The head cannot change what it reads, so the other outputs are those of `gcn-context`."""
    outputs = gcn_context.build(row)
    widths = gcn_context.RECIPE.features.widths()
    level = row[:, widths["slopes"] : widths["slopes"] + widths["level"]]
    seen = keras.layers.Concatenate()([keras.ops.stop_gradient(outputs["hidden"]), level])
    caution = keras.layers.Dense(HORIZON_STEPS, kernel_initializer="zeros")
    return outputs | {"caution": caution(dense_stack(seen, 48, 32))}


def _head_loss(mgdl: Any, outputs: Mapping[str, Any], _weights: Any) -> Any:
    cautious = {"change": tf.stop_gradient(outputs["change"]) + outputs["caution"]}
    return error_with_hazard_toll(mgdl, cautious, _HAZARD_TOLLS, _SOFTNESS_MGDL)


def _loss(mgdl: Any, outputs: Mapping[str, Any], weights: Any) -> Any:
    (rest,) = gcn_context.RECIPE.losses
    return rest(mgdl, outputs) + _HEAD_SHARE_OF_LOSS * _head_loss(mgdl, outputs, weights)


RECIPE = replace(gcn_context.RECIPE, build=build, losses=(Loss(_loss),))
HEAD_RECIPE = replace(RECIPE, losses=(Loss(_head_loss),), weight_decay=0.05)
"""For a network whose other layers are already trained."""
