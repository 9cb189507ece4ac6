"""The part of `glucast bench` that needs the desktop install."""

from collections.abc import Callable
from functools import partial

import numpy as np

from convert._tensorflow import quietly, tf
from edge._bench.core import Figures, growth
from edge.core import Model

from ._fitting.descent import new_network
from ._networks import recipe_for
from .windows import cut_windows


def keras_call() -> Callable[[], object]:
    """One forecast by GLIMMER, compiled. Untrained weights take as long as trained ones."""
    network = new_network(recipe_for("glimmer"))
    row = tf.constant(np.ones((1, network.input_shape[1]), np.float32))
    with quietly():
        call = tf.function(network).get_concrete_function(row)
        call(row)
    return lambda: call(row)["change"].numpy()


def window_times(model: Model, days: float) -> Figures:
    """At two sizes: the first four weeks are cheaper, having less history to summarize."""
    cut = partial(cut_windows, features=model.spec.features)
    return growth("windows", cut, days) | growth("more_windows", cut, 10 * days)
