"""A GCN that also sees a summary of the person, and gives band and risk."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from convert._tensorflow import keras
from edge.core import HORIZON_STEPS
from edge.core.features import FeatureSet
from edge.core.offline import RISK_LIMITS_MGDL, RISK_WITHIN_STEPS

from ..windows import _views as views
from .parts.layers import gradually_connected
from .parts.losses import Loss, band_error, risk_error, robust_squared_error
from .parts.recipe import Recipe

_FEATURES = FeatureSet(
    names=(
        "slopes", "level", "clock", "bridged", "last_day", "roughness",
        "traits", "rhythm", "own_forecast", "recent_bolus", "recent_carbs",
    ),
    ages_min=(
        360, 300, 240, 210, 180, 150, 120, 105, 90, 75, 60, 50, 40, 35, 30, 25, 20, 15, 10, 5, 0,
    ),
)  # fmt: skip


def trunk(row: Any, first_rows: int, second_rows: int, dense: int) -> Any:
    """The summary counts as the newest column, so it reaches every neuron."""
    steps = len(_FEATURES.ages_min)
    columns = np.r_[np.arange(steps - 1, -1, -1.0), np.zeros(row.shape[1] - steps)]
    hidden, columns = gradually_connected(row, columns, step_size=7, output_rows=first_rows)
    hidden, _ = gradually_connected(hidden, columns, step_size=2, output_rows=second_rows)
    return keras.layers.Dense(dense, "relu")(hidden)


def build(row: Any) -> dict[str, Any]:
    hidden = trunk(row, first_rows=36, second_rows=40, dense=48)

    def head(width: int, start: float) -> Any:
        bias = keras.initializers.Constant(start)
        return keras.layers.Dense(width, bias_initializer=bias)(hidden)

    return {
        "change": head(HORIZON_STEPS, 0),
        "band": head(2 * HORIZON_STEPS, 1),
        "risk": head(int(np.size(RISK_LIMITS_MGDL)) * len(RISK_WITHIN_STEPS), -3),
        "hidden": hidden,
    }


def _loss(mgdl: Any, outputs: Mapping[str, Any], _weights: Any) -> Any:
    return (
        robust_squared_error(mgdl, outputs)
        + band_error(mgdl, outputs)
        + 4 * risk_error(mgdl, outputs)
    )


RECIPE = Recipe(
    features=_FEATURES,
    build=build,
    losses=(Loss(_loss),),
    views={
        views.as_recorded: 0.6,
        views.unlogged: 0.6,
        views.partly_logged: 0.1,
        views.recalibrated: 0.5,
        views.newly_installed: 0.15,
        views.patchy_and_noisy: 0.15,
        views.every_15_minutes: 0.25,
    },
    # With a few hundred people, an exact summary would tell the network who it is looking at.
    input_noise={"traits": 0.5, "rhythm": 0.15, "last_day": 0.15},
    epochs=10,
    weight_decay=0.25,
    max_windows=2_500_000,
)
