"""Keras networks to quantized, checked bundles."""

from ._run import Run, load_run
from ._writer import ParityError, write_bundle

__all__ = ["ParityError", "Run", "load_run", "write_bundle"]
