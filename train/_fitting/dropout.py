"""Dropout that is cheap under XLA, whose random numbers take longer on a CPU than all the rest."""

from typing import Any

import numpy as np

from convert._tensorflow import keras, tf

_MASKS = 1024


def use_tabled_dropout(network: Any) -> None:
    """Each window draws one number: which of many ready-made masks it gets."""
    for index, layer in enumerate(network.layers):
        if isinstance(layer, keras.layers.Dropout):
            draws = np.random.default_rng(index).random((_MASKS, *layer.output.shape[1:]))
            masks = (draws >= layer.rate) / (1 - layer.rate)
            layer.call = _tabled(layer, tf.Variable(masks.astype(np.float32)))


def _tabled(layer: Any, masks: Any) -> Any:
    def call(inputs: Any, training: bool = False) -> Any:
        if not training:
            return inputs
        drawn = keras.random.randint(inputs.shape[:1], 0, _MASKS, seed=layer.seed_generator)
        return inputs * tf.gather(masks, drawn)

    return call
