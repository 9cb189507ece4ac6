"""A model whose risk the test decides, so that no alert rule's test hangs on trained weights."""

import numpy as np

from edge.core import HORIZON_STEPS, Model, ModelSpec, Scaling
from edge.core.features import FeatureSet


class ScriptedRisk:
    """Its curve is level. `of_a_low` is the risk for the hour, `nearer` for 10 and 30 min."""

    def __init__(self, of_a_low=0.01):
        self.of_a_low = of_a_low
        self.nearer = (1e-4, 1e-4)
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
        risks = np.array([*self.nearer, self.of_a_low])
        logits[0] = np.log(risks / (1 - risks))
        return {"change": np.zeros(HORIZON_STEPS), "risk": logits.ravel()}
