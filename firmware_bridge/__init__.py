"""Sensors in, readings out."""

from ._errors import GlucastError
from ._events import (
    FRESH_S,
    HIGH_MGDL,
    LAST_ERROR_CODE,
    LOW_MGDL,
    SAME_READING_S,
    Delivery,
    Emit,
    Reading,
    Source,
    SourceStatus,
    Treatment,
)

__all__ = [
    "FRESH_S",
    "HIGH_MGDL",
    "LAST_ERROR_CODE",
    "LOW_MGDL",
    "SAME_READING_S",
    "Delivery",
    "Emit",
    "GlucastError",
    "Reading",
    "Source",
    "SourceStatus",
    "Treatment",
]
