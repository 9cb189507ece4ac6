"""SugaRNN's recurrent network: two LSTMs of 50, on the hour of glucose that it found best."""

from dataclasses import replace
from typing import Any

from convert._tensorflow import keras

from . import lstm
from .parts.layers import as_sequence, curve_from


def build(row: Any) -> dict[str, Any]:
    hidden = as_sequence(row, row.shape[1] // 2)
    hidden = keras.layers.LSTM(50, "relu", return_sequences=True)(hidden)
    return curve_from(keras.layers.LSTM(50, "relu")(hidden))


RECIPE = replace(lstm.RECIPE, build=build, learning_rate=2e-3)
