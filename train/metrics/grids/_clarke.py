"""The Clarke error grid."""

import numpy as np

from edge.core import Floats

from ._arrays import Codes, Mask, require_finite

ZONE_A, ZONE_B, ZONE_C, ZONE_D, ZONE_E = range(5)

# Polylines of (truth, guess) corners in mg/dL: four above the diagonal, then four below it.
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


def clarke_zones(truth: Floats, guess: Floats) -> Codes:
    """The zone of each pair in mg/dL: 0 to 4 for A to E."""
    require_finite(truth=truth, guess=guess)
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
