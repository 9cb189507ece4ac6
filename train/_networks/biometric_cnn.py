"""SugaRNN's convolutional network: five hours of glucose, beside biometrics and volatility."""

from typing import Any

from convert._tensorflow import keras

from ..windows._views import WITH_ANY_RECORDS
from .parts.layers import as_sequence, curve_from, dense_stack, split
from .parts.losses import SQUARED_ERROR
from .parts.recipe import Recipe, glucose_alone

_STEPS = 60


def build(
    row: Any, filters: int = 32, kernel: int = 5, pool: int = 3, biometric_units: int = 128
) -> dict[str, Any]:
    layers = keras.layers
    glucose, biometrics = split(row, 2 * _STEPS)
    hidden = layers.Conv1D(filters, kernel, activation="relu")(as_sequence(glucose, _STEPS))
    # Pooling drops what does not fill a pool; padding keeps that from being the newest readings.
    hidden = layers.Flatten()(layers.MaxPooling1D(pool, padding="same")(hidden))
    hidden = layers.Concatenate()([hidden, dense_stack(biometrics, biometric_units)])
    return curve_from(dense_stack(hidden, 256, 256))


RECIPE = Recipe(
    features=glucose_alone(_STEPS, "volatility", "profile"),
    build=build,
    losses=(SQUARED_ERROR,),
    views=WITH_ANY_RECORDS,
    epochs=15,
    batch_size=256,
    learning_rate=1e-3,
    max_windows_an_epoch=200_000,
)
