"""Nightscout's entries and treatments, as the many uploaders write them."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from .._events import HIGH_MGDL, LOW_MGDL, Reading, Treatment

LATEST_TIME_MS = 7_258_118_400_000
"""The year 2200: any later date is a slip of units."""

_LEAST_SGV = 38  # xDrip+ writes LOW as 38; below it are the error codes
_MOST_SGV = 1000
_MOST_BOLUS_U = 100
_MOST_CARBS_G = 1000
_MOST_BASAL_U_PER_H = 50


def reading_from_entry(entry: Mapping[str, Any]) -> Reading | None:
    """None for an error code, a malformed entry, or another type such as a finger stick."""
    time_ms, sgv = entry_time_ms(entry), _number(entry.get("sgv"))
    if time_ms is None or sgv is None or entry.get("type") not in ("sgv", None):
        return None
    if not _LEAST_SGV <= sgv <= _MOST_SGV:
        return None
    # `delta` spans whatever time the uploader likes, so the trend is left to the history.
    return Reading(time_ms / 1000, HIGH_MGDL if sgv > 400 else max(sgv, LOW_MGDL))


def treatment_from_record(record: Mapping[str, Any]) -> Treatment | None:
    """None unless the record holds a bolus, carbohydrate or an absolute temporary basal rate."""
    time_ms = treatment_time_ms(record)
    if time_ms is None or record.get("isValid") is False:
        return None
    # Juggluco tells a day's basal injection from a bolus only by this note.
    is_long_acting = record.get("notes") == "Long-Acting"
    bolus_u = None if is_long_acting else _amount(record.get("insulin"), _MOST_BOLUS_U)
    carbs_g = _amount(record.get("carbs"), _MOST_CARBS_G)
    basal_u_per_h = _basal_u_per_h(record)
    if not bolus_u and not carbs_g and basal_u_per_h is None:
        return None
    return Treatment(time_ms / 1000, bolus_u or 0.0, carbs_g or 0.0, basal_u_per_h)


def entry_time_ms(entry: Mapping[str, Any]) -> int | None:
    return _time_ms(entry.get("date")) or _time_ms(entry.get("dateString"))


def treatment_time_ms(record: Mapping[str, Any]) -> int | None:
    return _time_ms(record.get("created_at")) or _time_ms(record.get("date"))


def _basal_u_per_h(record: Mapping[str, Any]) -> float | None:
    # A zero duration cancels the temporary rate; the "rate 0" beside it is no suspension.
    if record.get("eventType") != "Temp Basal" or _number(record.get("duration")) == 0:
        return None
    rate = record.get("absolute")
    if rate is None and record.get("percent") is None and record.get("temp") != "percent":
        rate = record.get("rate")
    return _amount(rate, _MOST_BASAL_U_PER_H)


def _time_ms(value: object) -> int | None:
    """From milliseconds since 1970, or ISO 8601 with a zone. A local time is not guessed at."""
    time_ms = _number(value)
    if time_ms is None and isinstance(value, str):
        try:
            moment = datetime.fromisoformat(value)
        except ValueError:
            return None
        time_ms = 1000 * moment.timestamp() if moment.tzinfo else None
    return round(time_ms) if time_ms is not None and 1 <= time_ms <= LATEST_TIME_MS else None


def _amount(value: object, most: float) -> float | None:
    amount = _number(value)
    return amount if amount is not None and 0 <= amount <= most else None


def _number(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None
