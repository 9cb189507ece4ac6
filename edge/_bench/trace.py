"""Invented glucose to measure with."""

import numpy as np

from edge.core import DAY_S, STEP_S, Past, Series

_START_OF_2026_S = 1_767_225_600


def waves(days: float, end_s: float = _START_OF_2026_S) -> Past:
    """Swings that reach a low and a high now and then, so that alerts are part of the cost."""
    ages_s = np.arange(round(days * DAY_S / STEP_S) - 1, -1, -1.0) * STEP_S
    swings = (
        0.33 * np.sin(ages_s / 4600) + 0.25 * np.sin(ages_s / 11_300) + 0.1 * np.sin(ages_s / 1700)
    )
    noise = np.random.default_rng(0).normal(0, 2, len(ages_s))
    return Past(Series(end_s - ages_s, np.rint(135 * np.exp(swings) + noise)))
