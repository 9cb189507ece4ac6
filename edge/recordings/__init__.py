"""Reads a person's recording from a vendor's export or any table of time and glucose."""

from ._read import read_recording
from ._recording import ReadOptions, Recording, RecordingError

__all__ = ["ReadOptions", "Recording", "RecordingError", "read_recording"]
