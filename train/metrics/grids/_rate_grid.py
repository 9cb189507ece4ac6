"""The rate grid of the continuous glucose error-grid analysis."""

from enum import IntEnum

import numpy as np

from edge.core import Floats

from ._arrays import Codes

_STEADY_MGDL_PER_MIN = 1
_TOLERATED_ERROR_MGDL_PER_MIN = 2


class RateZone(IntEnum):
    """Upper means the guessed rate is too high. No verdict tells A from B, so they are one."""

    A_OR_B = 0
    UPPER_C = 1
    LOWER_C = 2
    UPPER_D = 3
    LOWER_D = 4
    UPPER_E = 5
    LOWER_E = 6


def rate_zones(truth_rate: Floats, guess_rate: Floats) -> Codes:
    """The `RateZone` of each pair of rates in mg/dL per minute."""
    too_high = guess_rate > truth_rate + _TOLERATED_ERROR_MGDL_PER_MIN
    too_low = guess_rate < truth_rate - _TOLERATED_ERROR_MGDL_PER_MIN
    truth_steady = np.abs(truth_rate) <= _STEADY_MGDL_PER_MIN
    guess_steady = np.abs(guess_rate) <= _STEADY_MGDL_PER_MIN
    opposite = ~truth_steady & ~guess_steady & (truth_rate * guess_rate < 0)
    members = {
        RateZone.UPPER_C: too_high & truth_steady,
        RateZone.LOWER_C: too_low & truth_steady,
        RateZone.UPPER_D: too_high & guess_steady,
        RateZone.LOWER_D: too_low & guess_steady,
        RateZone.UPPER_E: too_high & opposite,
        RateZone.LOWER_E: too_low & opposite,
    }
    return np.select(list(members.values()), list(members), default=RateZone.A_OR_B)
