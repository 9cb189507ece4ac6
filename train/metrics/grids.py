"""Clinical error grids: how much harm acting on a wrong glucose value would do. All in mg/dL.

Clarke's grid; the Parkes (consensus) grids, with the coordinates of Pfützner et al. 2013; and the
continuous glucose error-grid analysis (CG-EGA), after Kovatchev et al. 2004.
"""

from enum import IntEnum
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from edge._terms.units import TARGET_HIGH_MGDL, TARGET_LOW_MGDL
from edge.core import Floats

__all__ = ["CLARKE_LINES", "cg_ega", "cg_ega_ranges", "clarke_zones", "parkes_zones"]


Codes = NDArray[np.integer]
Mask = NDArray[np.bool_]

ZONE_A, ZONE_B, ZONE_C, ZONE_D, ZONE_E = range(5)

# Clarke: polylines of (truth, guess) corners in mg/dL: four above the diagonal, then four below it.
CLARKE_LINES: tuple[tuple[tuple[float, float], ...], ...] = (
    ((0, 70), (70 / 1.2, 70), (400 / 1.2, 400)),
    ((70, 84), (70, 400)),
    ((0, 180), (70, 180)),
    ((70, 180), (290, 400)),
    ((70, 0), (70, 56), (400, 320)),
    ((130, 0), (180, 70)),
    ((180, 0), (180, 70), (400, 70)),
    ((240, 70), (240, 180), (400, 180)),
)

# Parkes: by diabetes type, the (truth, guess) corners of the lines where B, C, D and E begin.
_PARKES_UPPER_LINES = {
    1: (
        ((0, 50), (30, 50), (140, 170), (280, 380), (430, 550)),
        ((0, 60), (30, 60), (50, 80), (70, 110), (260, 550)),
        ((0, 100), (25, 100), (50, 125), (80, 215), (125, 550)),
        ((0, 150), (35, 155), (50, 550)),
    ),
    2: (
        ((0, 50), (30, 50), (230, 330), (440, 550)),
        ((0, 60), (30, 60), (280, 550)),
        ((0, 80), (25, 80), (35, 90), (125, 550)),
        ((0, 200), (35, 200), (50, 550)),
    ),
}
# There is no zone E below the diagonal.
_PARKES_LOWER_LINES = {
    1: (
        ((50, 0), (50, 30), (170, 145), (385, 300), (550, 450)),
        ((120, 0), (120, 30), (260, 130), (550, 250)),
        ((250, 0), (250, 40), (550, 150)),
    ),
    2: (
        ((50, 0), (50, 30), (90, 80), (330, 230), (550, 450)),
        ((90, 0), (260, 130), (550, 250)),
        ((250, 0), (250, 40), (410, 110), (550, 160)),
    ),
}

# CG-EGA
_STEADY_MGDL_PER_MIN = 1
_TOLERATED_ERROR_MGDL_PER_MIN = 2

_ACCURATE, _BENIGN, _ERRONEOUS = range(3)


class RateZone(IntEnum):
    """Upper means the guessed rate is too high. No verdict tells A from B, so they are one."""

    A_OR_B = 0
    UPPER_C = 1
    LOWER_C = 2
    UPPER_D = 3
    LOWER_D = 4
    UPPER_E = 5
    LOWER_E = 6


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


def _require_finite(**arrays: Floats) -> None:
    """A NaN fails every comparison, so it would silently be graded as harmless."""
    for name, values in arrays.items():
        if not np.isfinite(values).all():
            raise ValueError(f"{name} holds NaN or infinity; drop those pairs before grading")


def clarke_zones(truth: Floats, guess: Floats) -> Codes:
    """The zone of each pair in mg/dL: 0 to 4 for A to E."""
    _require_finite(truth=truth, guess=guess)
    truly_low = truth < 70
    accurate = (np.abs(guess - truth) <= 0.2 * truth) | (truly_low & (guess < 70))
    opposite = ((truth <= 70) & (guess >= 180)) | ((truth >= 180) & (guess <= 70))
    missed = (truly_low | (truth >= 240)) & _within(guess, 70, 180)
    false_high = _within(truth, 70, 290) & (guess >= truth + 110)
    false_low = _within(truth, 130, 180) & (guess <= 1.4 * truth - 182)
    # The first match wins, so a shared edge goes to A and otherwise to the worse zone.
    return np.select(
        [accurate, opposite, missed, false_high | false_low],
        [ZONE_A, ZONE_E, ZONE_D, ZONE_C],
        default=ZONE_B,
    )


def _within(values: Floats, lowest: float, highest: float) -> Mask:
    return (values >= lowest) & (values <= highest)


def parkes_zones(truth: Floats, guess: Floats, diabetes_type: Literal[1, 2]) -> Codes:
    """The zone of each pair in mg/dL: 0 to 4 for A to E. On a line, the milder zone."""
    if diabetes_type not in _PARKES_UPPER_LINES:
        raise ValueError(f"diabetes_type must be 1 or 2, not {diabetes_type!r}")
    _require_finite(truth=truth, guess=guess)
    zones = np.zeros(np.broadcast(truth, guess).shape, dtype=int)
    for zone, line in enumerate(_PARKES_UPPER_LINES[diabetes_type], start=1):
        zones[_above(np.array(line), truth, guess)] = zone
    for zone, line in enumerate(_PARKES_LOWER_LINES[diabetes_type], start=1):
        # Most lower lines start vertically; with the axes swapped each is a plain function.
        zones[_above(np.fliplr(line), guess, truth)] = zone
    return zones


def _above(corners: Codes, x: Floats, y: Floats) -> Mask:
    """Whether each point is strictly above a polyline whose end segments run on for ever."""
    corner_x, corner_y = corners.T
    segment = corner_x[1:-1].searchsorted(x)
    run, rise = np.diff(corner_x)[segment], np.diff(corner_y)[segment]
    # No division, so whole numbers that lie on the line compare exactly.
    above: Mask = (y - corner_y[segment]) * run > (x - corner_x[segment]) * rise
    return above


def _rate_zones(truth_rate: Floats, guess_rate: Floats) -> Codes:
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


def cg_ega(truth: Floats, guess: Floats, truth_rate: Floats, guess_rate: Floats) -> Codes:
    """0 accurate, 1 benign or 2 erroneous, from values in mg/dL and rates in mg/dL per minute."""
    _require_finite(truth=truth, guess=guess, truth_rate=truth_rate, guess_rate=guess_rate)
    by_rate = _VERDICTS[_rate_zones(truth_rate, guess_rate), cg_ega_ranges(truth)]
    return np.where(_value_is_acceptable(truth, guess, truth_rate), by_rate, _ERRONEOUS)


def cg_ega_ranges(truth: Floats) -> Codes:
    """0 up to and including 70 mg/dL, 2 above 180 mg/dL, and 1 between."""
    _require_finite(truth=truth)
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
