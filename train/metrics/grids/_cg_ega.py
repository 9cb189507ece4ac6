"""Continuous glucose error-grid analysis (CG-EGA), after Kovatchev et al. 2004."""

import numpy as np

from edge._terms.units import TARGET_HIGH_MGDL, TARGET_LOW_MGDL
from edge.core import Floats

from ._arrays import Codes, Mask, require_finite
from ._clarke import ZONE_A, ZONE_B, clarke_zones
from ._rate_grid import RateZone, rate_zones

_ACCURATE, _BENIGN, _ERRONEOUS = range(3)

# The verdict on an acceptable value when the truth is (hypo, eu, hyper).
_VERDICTS_BY_RATE_ZONE = {
    RateZone.A_OR_B: (_ACCURATE, _ACCURATE, _ACCURATE),
    RateZone.UPPER_C: (_BENIGN, _BENIGN, _BENIGN),
    RateZone.LOWER_C: (_BENIGN, _BENIGN, _BENIGN),
    RateZone.UPPER_D: (_ERRONEOUS, _BENIGN, _BENIGN),
    RateZone.LOWER_D: (_BENIGN, _BENIGN, _ERRONEOUS),
    RateZone.UPPER_E: (_ERRONEOUS, _ERRONEOUS, _ERRONEOUS),
    RateZone.LOWER_E: (_BENIGN, _ERRONEOUS, _ERRONEOUS),
}
_VERDICTS = np.array([_VERDICTS_BY_RATE_ZONE[zone] for zone in RateZone])


def cg_ega(truth: Floats, guess: Floats, truth_rate: Floats, guess_rate: Floats) -> Codes:
    """0 accurate, 1 benign or 2 erroneous, from values in mg/dL and rates in mg/dL per minute."""
    require_finite(truth=truth, guess=guess, truth_rate=truth_rate, guess_rate=guess_rate)
    by_rate = _VERDICTS[rate_zones(truth_rate, guess_rate), cg_ega_ranges(truth)]
    return np.where(_value_is_acceptable(truth, guess, truth_rate), by_rate, _ERRONEOUS)


def cg_ega_ranges(truth: Floats) -> Codes:
    """0 up to and including 70 mg/dL, 2 above 180 mg/dL, and 1 between."""
    require_finite(truth=truth)
    return np.digitize(truth, (TARGET_LOW_MGDL, TARGET_HIGH_MGDL), right=True)


def _value_is_acceptable(truth: Floats, guess: Floats, truth_rate: Floats) -> Mask:
    """Whether each pair is in zone A or B of the point grid."""
    forgiven = _forgive_lag(truth, guess, truth_rate)
    zones = clarke_zones(truth, forgiven)
    # A truth of exactly 70 is hypo here but not to Clarke, whose upper B is then a missed low.
    missed_low = (truth <= TARGET_LOW_MGDL) & (forgiven > truth)
    acceptable: Mask = (zones == ZONE_A) | ((zones == ZONE_B) & ~missed_low)
    return acceptable


def _forgive_lag(truth: Floats, guess: Floats, truth_rate: Floats) -> Floats:
    """Moving a trailing guess towards the truth equals widening the zones on that side."""
    speed = np.abs(truth_rate)
    allowance_mgdl = np.select([speed > 2, speed > 1], [20, 10], default=0)
    trailing_mgdl = np.sign(truth_rate) * (truth - guess)
    forgiven: Floats = guess + np.sign(truth_rate) * np.clip(trailing_mgdl, 0, allowance_mgdl)
    return forgiven
