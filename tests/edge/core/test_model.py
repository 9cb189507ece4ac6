import numpy as np
import pytest

from edge.core._model import RISK_LIMITS_MGDL, risk_logits_at


@pytest.mark.parametrize("limits_mgdl", [(70, 250), (60, 350), (75.5, 220), (59, 351), (101, 149)])
def test_risks_lie_between_those_of_the_two_nearest_limits(limits_mgdl):
    risk = np.random.default_rng(0).normal(size=(2, 5, 3))
    expected = [
        [np.interp(limit, known, by_limit) for by_limit in side.T]
        for limit, known, side in zip(limits_mgdl, RISK_LIMITS_MGDL, risk, strict=True)
    ]
    np.testing.assert_allclose(risk_logits_at(risk.ravel(), *limits_mgdl), expected)
