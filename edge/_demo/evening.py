"""An invented evening: dinner, a slide into a low, and the recovery."""

import numpy as np

from edge.core import STEP_S, Series, parse_time

_START_S = parse_time("2026-01-15T17:00:00Z")
# Minutes after the start, and mg/dL.
_OUTLINE = {
    0: 124, 60: 118, 105: 122, 145: 178, 180: 192, 225: 170, 245: 134, 270: 80,
    280: 75, 300: 68, 320: 58, 335: 60, 360: 92, 390: 118, 410: 122,
}  # fmt: skip


def simulated_evening() -> Series:
    minutes = np.arange(0, max(_OUTLINE) + 1, STEP_S / 60)
    outline = np.interp(minutes, list(_OUTLINE), list(_OUTLINE.values()))
    rounded = np.convolve(np.pad(outline, 1, "edge"), np.ones(3) / 3, "valid")
    wobble = np.sin(minutes / 3.1) + np.sin(minutes / 7.7)
    return Series(_START_S + 60 * minutes, np.rint(rounded + 0.6 * wobble))
