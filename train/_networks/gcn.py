"""The gradually connected network of Amar et al.: four hours of glucose and insulin."""

from typing import Any

import numpy as np

from convert._tensorflow import keras
from edge.core import HORIZON_STEPS
from edge.core.features import FeatureSet

from .parts.layers import gradually_connected
from .parts.losses import squared_error
from .parts.recipe import Recipe, every_five_minutes

_STEPS = 48
_ROWS = ("slopes", "glucose", "bolus", "basal")


def build(row: Any) -> dict[str, Any]:
    columns = np.tile(np.arange(_STEPS - 1, -1, -1.0), len(_ROWS))
    hidden, columns = gradually_connected(row, columns, step_size=8, output_rows=10)
    for _ in range(3):
        hidden, columns = gradually_connected(hidden, columns, step_size=1, output_rows=8)
    hidden = keras.layers.Dense(48, "relu")(hidden)
    return {"change": keras.layers.Dense(HORIZON_STEPS)(hidden)}


RECIPE = Recipe(
    features=FeatureSet(_ROWS, every_five_minutes(_STEPS)),
    build=build,
    losses=(squared_error,),
    epochs=20,
    weight_decay=0.1,
)
