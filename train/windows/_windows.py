"""Forecast windows: the device's own inputs beside the real readings that followed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge.core import HORIZON_STEPS, STEP_S, Floats, Past, Series
from edge.core.features import FeatureBuilder, FeatureSet, has_history
from edge.core.offline import readings_at

# A low takes three readings, so judging one that starts at +60 minutes needs two more.
TARGET_STEPS = HORIZON_STEPS + 2


@dataclass(frozen=True)
class Windows:
    """`mgdl` holds the newest reading and then each five minutes, NaN where none was taken."""

    inputs: Floats
    mgdl: Floats
    times_s: Floats

    def __len__(self) -> int:
        return len(self.times_s)

    def __getitem__(self, which: NDArray[np.intp] | NDArray[np.bool_] | slice) -> "Windows":
        return Windows(self.inputs[which], self.mgdl[which], self.times_s[which])

    def sample(self, at_most: int, random: np.random.Generator) -> "Windows":
        if len(self) <= at_most:
            return self
        return self[np.sort(random.choice(len(self), at_most, replace=False))]

    @staticmethod
    def join(parts: Sequence["Windows"]) -> "Windows":
        return Windows(
            np.concatenate([part.inputs for part in parts]),
            np.concatenate([part.mgdl for part in parts]),
            np.concatenate([part.times_s for part in parts]),
        )


def cut_windows(
    seen: Past,
    features: FeatureSet,
    *,
    truth: Series | None = None,
    wanted: NDArray[np.bool_] | None = None,
) -> Windows:
    """A window at each `wanted` reading at which the device would forecast and a reading followed.

    `truth` gives the targets when `seen` is a degraded copy of it.
    """
    glucose = seen.glucose_mgdl
    usable = has_history(glucose.times_s, np.arange(len(glucose)))
    origins = glucose[usable if wanted is None else usable & wanted]
    steps_s = STEP_S * np.arange(1, TARGET_STEPS + 1)
    future = readings_at(glucose if truth is None else truth, origins.times_s[:, None] + steps_s)
    followed = np.flatnonzero(~np.isnan(future[:, :HORIZON_STEPS]).all(1))
    origins = origins[followed]
    if len(origins):
        inputs = FeatureBuilder(features).build(seen, origins.times_s)
    else:
        inputs = np.empty((0, sum(features.widths().values())), np.float32)
    mgdl = np.c_[np.rint(origins.values), future[followed]].astype(np.float32)
    return Windows(inputs, mgdl, origins.times_s)
