"""Input scaling, from training windows only."""

import numpy as np

from edge.core import Floats, Scaling
from edge.core.offline import MAX_INPUT

_ROWS_TO_MEASURE = 100_000
_UNCLIPPED_SHARE = 0.999


def fit_scaling(inputs: Floats) -> Scaling:
    """Standardize, but widen the scale of rare spikes, such as doses, so that they fit.

    An input that never varied gets a gain of 0. Its weights were never trained, so a model made
    without insulin ignores insulin rather than misreading it.
    """
    sample = inputs[:: len(inputs) // _ROWS_TO_MEASURE + 1].astype(np.float64)
    offset = sample.mean(0)
    reach = np.quantile(np.abs(sample - offset), _UNCLIPPED_SHARE, axis=0)
    scale = np.maximum(sample.std(0), reach / MAX_INPUT)
    gain = np.divide(1, scale, out=np.zeros_like(scale), where=scale > 1e-6)
    return Scaling(offset.astype(np.float32), gain.astype(np.float32))
