"""The gradually connected network of Amar et al.: four hours of glucose and insulin."""

from typing import Any

import numpy as np

from edge.core.features import FeatureSet

from .parts.layers import curve_from, dense_stack, gradually_connected
from .parts.losses import SQUARED_ERROR
from .parts.recipe import Recipe, every_five_minutes

_STEPS = 48
_ROWS = ("slopes", "glucose", "bolus", "basal")


def build(row: Any) -> dict[str, Any]:
    columns = np.tile(np.arange(_STEPS - 1, -1, -1.0), len(_ROWS))
    hidden, columns = gradually_connected(row, columns, step_size=8, output_rows=10)
    for _ in range(3):
        hidden, columns = gradually_connected(hidden, columns, step_size=1, output_rows=8)
    return curve_from(dense_stack(hidden, 48))


RECIPE = Recipe(
    features=FeatureSet(_ROWS, every_five_minutes(_STEPS)),
    build=build,
    losses=(SQUARED_ERROR,),
    epochs=20,
    weight_decay=0.1,
)
