"""Layers that several networks share."""

from typing import Any

import numpy as np

from convert._tensorflow import keras
from edge.core import HORIZON_STEPS, Floats


def gradual_mask(input_columns: Floats, step_size: int, output_rows: int) -> Floats:
    """Which inputs each output of a gradually connected layer sees.

    `input_columns` gives each input's column, 0 for the newest. Output column j, counted from 1,
    has `output_rows` neurons and sees the newest j x `step_size` columns.
    """
    columns_out = int(input_columns.max()) // step_size + 1
    sees = step_size * np.repeat(np.arange(1, columns_out + 1), output_rows)
    return (input_columns[:, None] < sees).astype(np.float32)


def gradually_connected(
    inputs: Any, input_columns: Floats, step_size: int, output_rows: int
) -> tuple[Any, Floats]:
    """A dense layer under a fixed mask. Returns its output, and each output's column."""
    mask = gradual_mask(input_columns, step_size, output_rows)
    layer = keras.layers.Dense(mask.shape[1], "relu")
    outputs = layer(inputs)
    spread = np.sqrt(2 / mask.sum(0)).astype(np.float32)
    layer.kernel.assign(keras.initializers.RandomNormal(stddev=1)(mask.shape) * spread * mask)
    # Set on the variable, which is not saved: the stored layer is then a stock Dense.
    layer.kernel.constraint = lambda kernel: kernel * mask
    return outputs, np.arange(mask.shape[1], dtype=np.float64) // output_rows


def split(row: Any, width: int) -> tuple[Any, Any]:
    """The first `width` inputs, and the rest."""
    return row[:, :width], row[:, width:]


def dense_stack(hidden: Any, *widths: int) -> Any:
    for width in widths:
        hidden = keras.layers.Dense(width, "relu")(hidden)
    return hidden


def curve_from(hidden: Any) -> dict[str, Any]:
    return {"change": keras.layers.Dense(HORIZON_STEPS)(hidden)}


def as_sequence(row: Any, steps: int) -> Any:
    """Features laid end to end, as (time, feature)."""
    return keras.layers.Permute((2, 1))(keras.layers.Reshape((-1, steps))(row))
