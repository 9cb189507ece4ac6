"""What a slower or a faster sensor would have read, made from a five-minute trace."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from edge.core import STEP_S, Past, Series
from edge.core.offline import whole_mgdl

_MINUTE_NOISE_MGDL = 2.0


@dataclass(frozen=True)
class Sensor:
    """`read` gives the core's readings, and `read_for_baselines` the baselines'."""

    description: str
    read: Callable[[Series], Series]
    read_for_baselines: Callable[[Series], Series]

    def worn(self, past: Past) -> Past:
        return replace(past, glucose_mgdl=self.read(past.glucose_mgdl))


def is_five_minute(glucose: Series) -> bool:
    return len(glucose) > 1 and round(float(np.median(np.diff(glucose.times_s))) / STEP_S) == 1


def _unchanged(glucose: Series) -> Series:
    return glucose


def every_third(glucose: Series) -> Series:
    return glucose[::3] if is_five_minute(glucose) else glucose


def every_minute(glucose: Series) -> Series:
    """Four more readings between neighbours, none in a gap, and the same noise on every run."""
    times_s, steps_s = glucose.times_s, np.diff(glucose.times_s)
    bridged = np.rint(steps_s / STEP_S) == 1
    between_s = times_s[:-1][bridged, None] + np.outer(steps_s[bridged], np.arange(1, 5) / 5)
    minutes_s = np.union1d(times_s, np.rint(between_s))
    noise_mgdl = np.random.default_rng(0).normal(0, _MINUTE_NOISE_MGDL, len(minutes_s))
    return Series(minutes_s, whole_mgdl(np.interp(minutes_s, times_s, glucose.values) + noise_mgdl))


RECORDED = Sensor("The readings as recorded.", _unchanged, _unchanged)
SENSORS = {
    "recorded": RECORDED,
    "15-minute": Sensor(
        "Bundles and baselines got every third reading, and are scored against all of them.",
        every_third,
        every_third,
    ),
    # The baselines step by five minutes, so the noise would hurt them and the pace not help.
    "1-minute": Sensor(
        f"Bundles got simulated 1-minute readings, with noise of {_MINUTE_NOISE_MGDL:g} mg/dL. "
        "Baselines got the recorded ones, which all are scored against.",
        every_minute,
        _unchanged,
    ),
}
