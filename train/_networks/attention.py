"""The type 2 paper's glucose branch: BiLSTM, self-attention and convolution on 30 minutes."""

from typing import Any

from convert._tensorflow import keras

from ..windows._views import as_recorded
from .parts.layers import as_sequence, curve_from, dense_stack
from .parts.losses import SQUARED_ERROR
from .parts.recipe import Recipe, glucose_alone

STEPS = 6


def glucose_branch(row: Any, lstm: bool = True, attention: bool = True) -> Any:
    """The switches are for the paper's ablation."""
    layers = keras.layers
    hidden = as_sequence(row, STEPS)
    if lstm:
        hidden = layers.Bidirectional(layers.LSTM(16, return_sequences=True, unroll=True))(hidden)
    if attention:
        hidden = layers.Attention()([hidden, hidden])
    hidden = layers.Conv1D(100, 3, activation="relu")(hidden)
    return layers.Dropout(0.1)(layers.Flatten()(hidden))


def build(row: Any, lstm: bool = True, attention: bool = True) -> dict[str, Any]:
    return curve_from(dense_stack(glucose_branch(row, lstm, attention), 32))


RECIPE = Recipe(
    features=glucose_alone(STEPS),
    build=build,
    losses=(SQUARED_ERROR,),
    views={as_recorded: 1},
    epochs=15,
    batch_size=256,
    max_windows_an_epoch=200_000,
)
