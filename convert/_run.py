"""A training run's folder: what `train` leaves and `convert` picks up."""

import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from edge.bundle._manifest import spec_from_json, spec_to_json
from edge.core import Floats, ModelSpec
from firmware_bridge import GlucastError

_FORMAT_VERSION = 1
_DESCRIPTION, _NETWORK, _WINDOWS = "run.json", "model.keras", "windows.npz"
RUN_FILES = (_DESCRIPTION, _NETWORK, _WINDOWS)


@dataclass(frozen=True)
class Run:
    """`network` has stock Keras layers only, one input row and a dictionary of outputs.

    The windows are real and already scaled. `calibration` comes from the training data.
    `held_out` does not, and `held_out_mgdl` has each one's newest reading and the next twelve,
    NaN where there was none.
    """

    network_name: str
    network: Any
    spec: ModelSpec
    training: Mapping[str, Any]
    calibration: Floats
    held_out: Floats
    held_out_mgdl: Floats


def save_run(run: Run, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    run.network.save(folder / _NETWORK)
    np.savez_compressed(
        folder / _WINDOWS,
        calibration=run.calibration,
        held_out=run.held_out,
        held_out_mgdl=run.held_out_mgdl,
    )
    description = {
        "format_version": _FORMAT_VERSION,
        "network": run.network_name,
        "training": run.training,
        **spec_to_json(run.spec),
    }
    (folder / _DESCRIPTION).write_text(json.dumps(description), encoding="utf-8")


def load_run(folder: Path) -> Run:
    for name in RUN_FILES:
        if not (folder / name).is_file():
            raise GlucastError(f"{folder} is no finished `glucast train` run: it has no {name}.")
    from ._tensorflow import keras

    try:
        description = json.loads((folder / _DESCRIPTION).read_text(encoding="utf-8-sig"))
        if description["format_version"] > _FORMAT_VERSION:
            raise GlucastError(f"{folder} was written by a newer Glucast. Upgrade Glucast.")
        with np.load(folder / _WINDOWS) as windows:
            return Run(
                description["network"],
                keras.saving.load_model(folder / _NETWORK, compile=False),
                spec_from_json(description),
                description["training"],
                windows["calibration"],
                windows["held_out"],
                windows["held_out_mgdl"],
            )
    except (KeyError, TypeError, ValueError, OSError, EOFError, zipfile.BadZipFile) as error:
        raise GlucastError(f"The run in {folder} is damaged: {error}") from error
