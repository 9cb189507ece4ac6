"""Sensors in, readings out."""

from ._errors import GlucastError
from ._events import (
    HIGH_MGDL,
    LAST_ERROR_CODE,
    LOW_MGDL,
    Delivery,
    Emit,
    Reading,
    Source,
    SourceStatus,
    Treatment,
)

__all__ = [
    "HIGH_MGDL",
    "LAST_ERROR_CODE",
    "LOW_MGDL",
    "Delivery",
    "Emit",
    "GlucastError",
    "Reading",
    "Source",
    "SourceStatus",
    "Treatment",
]
