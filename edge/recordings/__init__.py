"""Reads a person's recording from a file."""

from ._read import read_recording
from ._recording import ReadOptions, Recording, RecordingError

__all__ = ["ReadOptions", "Recording", "RecordingError", "read_recording"]
