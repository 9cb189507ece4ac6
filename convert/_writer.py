"""Writes a bundle, if the TFLite file forecasts as well as the Keras network it came from."""

import hashlib
import json
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from edge.bundle import load_bundle
from edge.bundle._interpreter import TfliteNetwork
from edge.bundle._manifest import FORMAT_VERSION, numbers, spec_to_json
from edge.bundle._reader import MANIFEST_MEMBER, MODEL_MEMBER, WEIGHTS_MEMBER
from edge.core import STEP_S, Floats, Past, Series
from edge.core.features import FeatureBuilder
from firmware_bridge import GlucastError

from ._run import Run

MAX_LOSS_MGDL = 0.3

QUANTIZATIONS = ("int8", "dynamic", "float16", "none")
# As int8 such a network is unrolled, which outweighs its weights, and it drifts between processors.
_RECURRENT_QUANTIZATIONS = ("float16", "none")

# Interpreters round a few int8 operators differently, by a step or two of the output.
_KNOWN_ANSWER_TOLERANCE_MGDL = 5.0
# An int8 LSTM magnifies that, to over 7 mg/dL on ARM, and a sound bundle must still load there.
_RECURRENT_INT8_TOLERANCE_MGDL = 15.0
_EXAMPLE_START_S = 1_767_268_800  # noon on 1 January 2026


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
        return self.loss_mgdl <= MAX_LOSS_MGDL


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


class ParityError(GlucastError):
    """The converted model is worse than the Keras one by more than is allowed."""


def write_bundle(
    run: Run,
    path: Path,
    quantization: str | None = None,
    report: Callable[[str], None] = lambda _text: None,
) -> Mapping[str, Any]:
    """Convert, check and write; the model is named after the file. Returns the manifest.

    With no `quantization` it is int8, or float16 for a recurrent network, or else the narrowest
    wider type that passes the check.
    """
    if quantization is not None and quantization not in QUANTIZATIONS:
        raise GlucastError(f"Quantization must be one of: {', '.join(QUANTIZATIONS)}.")
    from ._quantize import is_recurrent

    attempts, tolerance_mgdl = list(QUANTIZATIONS), _KNOWN_ANSWER_TOLERANCE_MGDL
    if is_recurrent(run.network):
        attempts = list(_RECURRENT_QUANTIZATIONS)
        if quantization == "int8":
            tolerance_mgdl = _RECURRENT_INT8_TOLERANCE_MGDL
            report(
                "As int8 a recurrent network can forecast several mg/dL differently on a "
                "Raspberry Pi. As float16 it does not."
            )
    for attempt in [quantization] if quantization else attempts:
        tflite, parity = _convert(run, attempt)
        if parity.holds:
            manifest = _manifest(run, path.stem, tflite, attempt, parity, tolerance_mgdl)
            save_bundle(manifest, tflite, _packed(run.network.get_weights()), path)
            return manifest
        failure = (
            f"As {attempt} the model loses {parity.loss_mgdl:.2f} mg/dL of RMSE, "
            f"and at most {MAX_LOSS_MGDL} is allowed."
        )
        if not quantization:
            report(f"{failure} Falling back to a wider type.")
    raise ParityError(f"{failure} Nothing was written.")


def _convert(run: Run, quantization: str) -> tuple[bytes, Parity]:
    from ._quantize import to_tflite, without_bias

    tflite = to_tflite(run.network, quantization, run.calibration)
    parity = measure_parity(run, tflite)
    if quantization == "int8" and not parity.holds:
        corrected = without_bias(run.network, tflite, run.calibration)
        tflite = to_tflite(corrected, quantization, run.calibration)
        parity = measure_parity(run, tflite)
    return tflite, parity


def save_bundle(manifest: Mapping[str, Any], tflite: bytes, weights: bytes, path: Path) -> None:
    """An earlier file at `path` is replaced only by a bundle that loads."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    try:
        with zipfile.ZipFile(partial, "w") as archive:
            text = json.dumps(manifest, indent=1, allow_nan=False)
            members = {
                MANIFEST_MEMBER: text.encode(),
                MODEL_MEMBER: tflite,
                WEIGHTS_MEMBER: weights,
            }
            for name, content in members.items():
                # ZipInfo's fixed date makes equal bundles equal files.
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
        load_bundle(partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _packed(weights: list[Floats]) -> bytes:
    """Only fine-tuning reads these: little-endian float16, in the network's own order."""
    return b"".join(array.astype("<f2").tobytes() for array in weights)


def _manifest(
    run: Run, name: str, tflite: bytes, quantization: str, parity: Parity, tolerance_mgdl: float
) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "name": name,
        "network": run.network_name,
        "tflite": {
            "sha256": hashlib.sha256(tflite).hexdigest(),
            "bytes": len(tflite),
            "quantization": quantization,
        },
        "outputs": {key: value.shape[1] for key, value in run.network(run.held_out[:1]).items()},
        "training": run.training,
        "figures": {
            "parity": {
                "held_out_windows": parity.windows,
                "keras_rmse_mgdl": numbers(parity.keras_rmse_mgdl.round(2)),
                "tflite_rmse_mgdl": numbers(parity.tflite_rmse_mgdl.round(2)),
                "largest_loss_mgdl": round(parity.loss_mgdl, 3),
            }
        },
        "known_answer": _known_answer(run, tflite, tolerance_mgdl),
        **spec_to_json(run.spec),
    }


def _known_answer(run: Run, tflite: bytes, tolerance_mgdl: float) -> dict[str, Any]:
    """An invented six hours that end in a fall: a bundle holds nobody's readings."""
    steps = np.arange(73)
    glucose = Series(_EXAMPLE_START_S + STEP_S * steps * 1.0, np.rint(140 + 55 * np.sin(steps / 7)))
    inputs = FeatureBuilder(run.spec.features).build(Past(glucose), glucose.times_s[-1:])
    outputs = TfliteNetwork(tflite, ["change"])(run.spec.scaling.apply(inputs))
    newest_mgdl = float(glucose.values[-1])
    return {
        "readings": {"times_s": glucose.times_s.tolist(), "mgdl": glucose.values.tolist()},
        "inputs": numbers(inputs[0]),
        "newest_mgdl": newest_mgdl,
        "mgdl": numbers(run.spec.curve_mgdl(newest_mgdl, outputs).round(1)),
        "tolerance_mgdl": tolerance_mgdl,
    }
