"""GLIMMER (Khamesian et al. 2025): a CNN-LSTM whose loss weights lows and highs."""

from typing import Any

from convert._tensorflow import keras
from edge.core.features import FeatureSet

from .parts.layers import as_sequence, curve_from, dense_stack
from .parts.losses import range_weighted_error
from .parts.recipe import Recipe, every_five_minutes

_STEPS = 72
_CHANNELS = ("basal", "bolus", "carbs", "glucose", "moving_average", "range_class")


def build(row: Any) -> dict[str, Any]:
    layers = keras.layers
    hidden = as_sequence(row, _STEPS)
    for filters, dropout in ((32, 0.1), (16, 0.1), (8, 0.4)):
        hidden = layers.Dropout(dropout)(layers.Conv1D(filters, 4, activation="relu")(hidden))
    hidden = layers.Dropout(0.1)(layers.LSTM(8, return_sequences=True)(hidden))
    return curve_from(dense_stack(layers.Flatten()(hidden), 12))


RECIPE = Recipe(
    features=FeatureSet(_CHANNELS, every_five_minutes(_STEPS)),
    build=build,
    losses=(range_weighted_error(low_weight=3.296, high_weight=2.382),),
    epochs=20,
    batch_size=48,
    learning_rate=2e-3,
    max_windows=400_000,
    max_windows_an_epoch=100_000,
)
