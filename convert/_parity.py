"""Does the TFLite file forecast as well as the Keras network it came from?"""

from dataclasses import dataclass

import numpy as np

from edge.bundle._interpreter import TfliteNetwork
from edge.core import Floats

from ._run import Run

LARGEST_LOSS_MGDL = 0.3


@dataclass(frozen=True)
class Parity:
    """RMSE on held-out windows, pooled, at each of the twelve steps that has readings."""

    windows: int
    keras_rmse_mgdl: Floats
    tflite_rmse_mgdl: Floats

    @property
    def loss_mgdl(self) -> float:
        """At the step where it is greatest."""
        return float(np.max(self.tflite_rmse_mgdl - self.keras_rmse_mgdl))

    @property
    def holds(self) -> bool:
        return self.loss_mgdl <= LARGEST_LOSS_MGDL


def measure_parity(run: Run, tflite: bytes) -> Parity:
    network = TfliteNetwork(tflite, ["change"])
    newest, truth = run.held_out_mgdl[:, :1], run.held_out_mgdl[:, 1:]
    scored = ~np.isnan(truth)

    def rmse(changes: Floats) -> Floats:
        errors = np.where(scored, run.spec.curve_mgdl(newest, {"change": changes}) - truth, 0)
        counts = scored.sum(0)
        by_step: Floats = np.sqrt((errors**2).sum(0)[counts > 0] / counts[counts > 0])
        return by_step

    return Parity(
        len(truth),
        rmse(run.network.predict(run.held_out, batch_size=1024, verbose=0)["change"]),
        rmse(np.array([network(row[None])["change"] for row in run.held_out])),
    )
