"""Dropout that is cheap under XLA, whose random numbers take longer on a CPU than all the rest."""

from typing import Any

import numpy as np

from convert._tensorflow import keras, tf

_OFFSETS = 2**18


def use_tabled_dropout(network: Any) -> None:
    """Each step draws one number: where to cut its mask from a long random table."""
    for layer in network.layers:
        if isinstance(layer, keras.layers.Dropout):
            layer.call = _tabled(layer)


def _tabled(layer: Any) -> Any:
    def call(inputs: Any, training: bool = False) -> Any:
        if not training:
            return inputs
        size = inputs.shape.num_elements()
        kept = np.random.default_rng(0).random(_OFFSETS + size) >= layer.rate
        offset = keras.random.randint((1,), 0, _OFFSETS, seed=layer.seed_generator)
        mask = tf.slice((kept / (1 - layer.rate)).astype(np.float32), offset, [size])
        return inputs * tf.reshape(mask, inputs.shape)

    return call
