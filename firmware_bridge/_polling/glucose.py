"""A service's glucose value, as a reading holds it."""

from .._events import HIGH_MGDL, LAST_ERROR_CODE, LOW_MGDL

_MOST_MGDL = 1000


def sensor_mgdl(value: object) -> float | None:
    """LOW or HIGH beyond a sensor's range, and None for an error code or what is no number."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    if not LAST_ERROR_CODE + 1 <= value <= _MOST_MGDL:
        return None
    return HIGH_MGDL if value > 400 else max(float(value), LOW_MGDL)
