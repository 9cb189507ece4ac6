"""A model whose risk the test decides, so that no alert rule's test hangs on trained weights."""

import numpy as np

from edge.core import HORIZON_STEPS, Model, ModelSpec, Scaling
from edge.core.features import FeatureSet


class ScriptedRisk:
    """Its curve is level. `of_a_low` is the risk for the hour; the next minutes are safe."""

    def __init__(self, of_a_low=0.01):
        self.of_a_low = of_a_low
        spec = ModelSpec(
            FeatureSet(("level",), (5, 0)),
            Scaling(np.zeros(2), np.ones(2)),
            np.ones(HORIZON_STEPS),
            np.ones((2, HORIZON_STEPS)),
            np.zeros((2, 2, 3)),
        )
        self.model = Model("scripted", "scripted", spec, self._run)

    def _run(self, _inputs):
        logits = np.full((2, 5, 3), -9.0)  # side, limit, period
        logits[0, :, -1] = np.log(self.of_a_low / (1 - self.of_a_low))
        return {"change": np.zeros(HORIZON_STEPS), "risk": logits.ravel()}
