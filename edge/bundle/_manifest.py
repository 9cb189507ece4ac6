"""The part of a manifest that says how to run a model, to and from JSON."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from edge.core import HORIZON_STEPS, Floats, ModelSpec, Scaling
from edge.core.features import FeatureSet

FORMAT_VERSION = 1


def spec_to_json(spec: ModelSpec) -> dict[str, Any]:
    widths = spec.features.widths()
    return {
        "inputs": {
            "ages_min": list(spec.features.ages_min),
            "features": [{"name": name, "width": width} for name, width in widths.items()],
            "offset": numbers(spec.scaling.offset),
            "gain": numbers(spec.scaling.gain),
        },
        "decoding": {
            "change_scale_mgdl": numbers(spec.change_scale_mgdl),
            "band_ratios": numbers(spec.band_ratios),
            "risk_lines": numbers(spec.risk_lines),
        },
    }


def spec_from_json(manifest: Mapping[str, Any]) -> ModelSpec:
    """Raises KeyError, TypeError or ValueError where the manifest is wrong."""
    inputs, decoding = manifest["inputs"], manifest["decoding"]
    names = tuple(feature["name"] for feature in inputs["features"])
    features = FeatureSet(names, tuple(inputs["ages_min"]))
    width = sum(features.widths().values())
    return ModelSpec(
        features,
        Scaling(_array(inputs, "offset", width), _array(inputs, "gain", width)),
        _array(decoding, "change_scale_mgdl", HORIZON_STEPS),
        _array(decoding, "band_ratios", 2, HORIZON_STEPS),
        _array(decoding, "risk_lines", 2, 2, 3),
    )


def numbers(array: Floats) -> list[Any]:
    """Nested lists with the fewest digits that give the same float32 back."""
    return [numbers(row) if row.ndim else float(str(row)) for row in array.astype(np.float32)]


def _array(section: Mapping[str, Any], key: str, *shape: int) -> Floats:
    array = np.array(section[key], dtype=np.float32)
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(f"{key} should be {' x '.join(map(str, shape))} finite numbers")
    return array
