"""The Parkes (consensus) error grids, with the coordinates of Pfützner et al. 2013."""

from typing import Literal

import numpy as np

from edge.core import Floats

from ._arrays import Codes, Mask, require_finite

# By diabetes type, the (truth, guess) corners in mg/dL of the lines where B, C, D and E begin.
_UPPER_LINES = {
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
_LOWER_LINES = {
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


def parkes_zones(truth: Floats, guess: Floats, diabetes_type: Literal[1, 2]) -> Codes:
    """The zone of each pair in mg/dL: 0 to 4 for A to E. On a line, the milder zone."""
    if diabetes_type not in _UPPER_LINES:
        raise ValueError(f"diabetes_type must be 1 or 2, not {diabetes_type!r}")
    require_finite(truth=truth, guess=guess)
    zones = np.zeros(np.broadcast(truth, guess).shape, dtype=int)
    for zone, line in enumerate(_UPPER_LINES[diabetes_type], start=1):
        zones[_above(np.array(line), truth, guess)] = zone
    for zone, line in enumerate(_LOWER_LINES[diabetes_type], start=1):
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
