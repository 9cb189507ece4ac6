"""Health records, for the models that take them. Any may be missing."""

from collections.abc import Mapping

import numpy as np

from edge._terms.profile import PROFILE_VARIABLES

from .._series import Floats


def encode_profile(profile: Mapping[str, float]) -> Floats:
    """Each variable in spreads from typical, or 0 if missing; then a 1 for each that is known."""
    values = [
        (profile.get(name, variable.typical) - variable.typical) / variable.spread
        for name, variable in PROFILE_VARIABLES.items()
    ]
    return np.array([*values, *(name in profile for name in PROFILE_VARIABLES)], np.float64)
