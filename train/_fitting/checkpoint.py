"""Progress on disk after each epoch, so that a stopped run carries on."""

import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from edge.core import Floats


def checkpoint_path(folder: Path, member: int) -> Path:
    return folder / f"glucast-checkpoint-{member}.npz"


@dataclass
class Progress:
    validation_losses: list[float] = field(default_factory=list)
    best_weights: list[Floats] = field(default_factory=list)


@dataclass(frozen=True)
class Checkpoint:
    """`fingerprint` stands for the data and options; progress made under others is ignored."""

    path: Path
    fingerprint: str

    def save(self, progress: Progress, variables: Sequence[Any]) -> None:
        arrays: dict[str, Any] = {f"variable{i}": v.numpy() for i, v in enumerate(variables)}
        arrays |= {f"best{i}": weights for i, weights in enumerate(progress.best_weights)}
        partial = self.path.with_suffix(".partial.npz")
        np.savez(partial, fingerprint=self.fingerprint, losses=progress.validation_losses, **arrays)
        partial.replace(self.path)

    def resume(self, variables: Sequence[Any]) -> Progress:
        try:
            with np.load(self.path) as archive:
                saved = dict(archive)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return Progress()
        if saved["fingerprint"] != self.fingerprint:
            return Progress()
        for index, variable in enumerate(variables):
            variable.assign(saved[f"variable{index}"])
        best = [saved[f"best{i}"] for i in range(sum(key.startswith("best") for key in saved))]
        return Progress(saved["losses"].tolist(), best)
