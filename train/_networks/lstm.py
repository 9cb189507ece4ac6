"""Alzahrani's age-cohort network: an LSTM of 128 on an hour of glucose, then four dense layers."""

from typing import Any

from convert._tensorflow import keras

from ..windows._views import as_recorded
from .parts.layers import as_sequence, curve_from, dense_stack
from .parts.losses import SQUARED_ERROR
from .parts.recipe import Recipe, glucose_alone


def build(row: Any) -> dict[str, Any]:
    hidden = keras.layers.LSTM(128)(as_sequence(row, row.shape[1] // 2))
    hidden = keras.layers.Dropout(0.2)(dense_stack(hidden, 150))
    hidden = keras.layers.Dropout(0.15)(dense_stack(hidden, 100))
    return curve_from(dense_stack(hidden, 50, 20))


RECIPE = Recipe(
    features=glucose_alone(12),
    build=build,
    losses=(SQUARED_ERROR,),
    views={as_recorded: 1},
    epochs=20,
    patience_epochs=10,
    batch_size=128,
    learning_rate=1e-3,
    max_windows_an_epoch=100_000,
)
