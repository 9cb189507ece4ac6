"""Opens a bundle and proves that it works before anything relies on it."""

import hashlib
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from edge.core import Model
from firmware_bridge import GlucastError

from ._interpreter import TfliteNetwork
from ._manifest import FORMAT_VERSION, spec_from_json

MANIFEST_MEMBER = "manifest.json"
MODEL_MEMBER = "model.tflite"
WEIGHTS_MEMBER = "weights.f16"
SUFFIX = ".glucast"

_SHIPPED = Path(__file__).parent / "shipped"
_MAX_MEMBER_BYTES = 32 * 2**20
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RecursionError)


class BundleError(GlucastError):
    """A model bundle is missing, damaged or too new."""


class UnknownModelError(BundleError):
    """No shipped bundle has this name, and it is no path."""


@dataclass(frozen=True)
class Bundle:
    model: Model
    manifest: Mapping[str, Any]
    tflite: bytes
    path: Path


def shipped_names() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob(f"*{SUFFIX}"))


def load_bundle(name_or_path: str | Path) -> Bundle:
    """A shipped bundle by name, or any other by path."""
    path = _locate(name_or_path)
    try:
        with zipfile.ZipFile(path) as archive:
            manifest = json.loads(_member(archive, MANIFEST_MEMBER))
            tflite = _member(archive, MODEL_MEMBER)
        if manifest["format_version"] > FORMAT_VERSION:
            raise BundleError(
                f"{path} has bundle format {manifest['format_version']}, and this Glucast reads "
                f"up to {FORMAT_VERSION}. Upgrade Glucast."
            )
        return Bundle(open_model(manifest, tflite), manifest, tflite, path)
    except KeyError as error:
        raise BundleError(f"{path} is damaged: its manifest lacks {error}.") from error
    except (*_DAMAGE, ValueError, TypeError, RuntimeError) as error:
        raise BundleError(f"{path} is damaged or no Glucast bundle: {error}.") from error
    except OSError as error:
        raise BundleError(f"Cannot read the model {path}: {error.strerror}.") from error
    except ImportError as error:
        raise BundleError(f"The TFLite interpreter does not load: {error}.") from error


def open_model(manifest: Mapping[str, Any], tflite: bytes) -> Model:
    checksum = hashlib.sha256(tflite).hexdigest()
    if checksum != manifest["tflite"]["sha256"]:
        raise ValueError("the model does not match its checksum")
    spec = spec_from_json(manifest)
    network = TfliteNetwork(tflite, list(manifest["outputs"]))
    example = manifest["known_answer"]
    inputs = spec.scaling.apply(np.array([example["inputs"]], dtype=np.float32))
    outputs = network(inputs)
    curve = spec.curve_mgdl(float(example["newest_mgdl"]), outputs)
    if not np.abs(curve - np.array(example["mgdl"])).max() <= example["tolerance_mgdl"]:
        raise ValueError("the model gives the wrong answer to its own example")
    return Model(str(manifest["name"]), checksum, spec, network, len(outputs.get("hidden", ())))


def _locate(name_or_path: str | Path) -> Path:
    if name_or_path in shipped_names():
        return _SHIPPED / f"{name_or_path}{SUFFIX}"
    path = Path(name_or_path)
    if not path.exists() and len(path.parts) <= 1 and not path.suffix:
        raise UnknownModelError(
            f"There is no model named {str(name_or_path)!r}. Use {', '.join(shipped_names())}, "
            f"or the path of a {SUFFIX} file."
        )
    return path


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    if name not in archive.namelist():
        raise ValueError(f"it holds no {name}")
    if archive.getinfo(name).file_size > _MAX_MEMBER_BYTES:
        raise ValueError(f"{name} is over {_MAX_MEMBER_BYTES // 2**20} MB")
    return archive.read(name)
