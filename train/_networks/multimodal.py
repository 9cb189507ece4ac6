"""The type 2 paper's whole network: `attention`, fused with a dense branch for health records."""

from dataclasses import replace
from typing import Any

from convert._tensorflow import keras

from ..windows._views import WITH_ANY_RECORDS
from . import attention
from .parts.layers import curve_from, dense_stack, split
from .parts.recipe import glucose_alone


def build(row: Any) -> dict[str, Any]:
    glucose, records = split(row, 2 * attention.STEPS)
    branches = [attention.glucose_branch(glucose), dense_stack(records, 32, 16)]
    return curve_from(dense_stack(keras.layers.Concatenate()(branches), 32))


RECIPE = replace(
    attention.RECIPE,
    features=glucose_alone(attention.STEPS, "profile"),
    build=build,
    views=WITH_ANY_RECORDS,
)
