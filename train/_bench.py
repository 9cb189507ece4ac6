"""The part of `glucast bench` that needs the desktop install."""

import numpy as np

from convert._tensorflow import quietly, tf
from edge._bench.core import Figures, growth, median_us
from edge.core import Model

from ._fitting.descent import new_network
from ._networks import recipe_for
from .windows import cut_windows


def measure(model: Model, days: float) -> Figures:
    """Untrained weights take as long as trained ones."""
    network = new_network(recipe_for("glimmer"))
    row = tf.constant(np.ones((1, network.input_shape[1]), np.float32))
    call = tf.function(network).get_concrete_function(row)
    with quietly():
        keras_us = median_us(lambda: call(row)["change"].numpy(), 500)
    windows = growth("windows", lambda past: cut_windows(past, model.spec.features), days)
    return {"keras_us": keras_us, **windows}
