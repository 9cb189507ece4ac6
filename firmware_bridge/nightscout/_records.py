"""Nightscout's entries and treatments, as the many uploaders write them."""

import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

from .._events import Reading, Treatment, sensor_mgdl
from .._polling.clock import MAX_TIME_S

MAX_TIME_MS = 1000 * MAX_TIME_S

_MAX_BOLUS_U = 100
_MAX_CARBS_G = 1000
_MAX_BASAL_U_PER_H = 50
_MAX_BASAL_MIN = 72 * 60
_AMOUNT = r"[\W\d]{0,12}((u|iu|units?)\W?)?"
_LONG_ACTING = (
    "long[- ]?acting|long|basal|glargine?|lantus|toujeo|a?basaglar|semglee|rezvoglar|detemir|"
    "levemir|degludec|tresiba|icodec|awiqli|nph|isophane|insulatard|protaphane?|"
    "(humulin|novolin) ?[ni]"
)


def reading_from_entry(entry: Mapping[str, Any]) -> Reading | None:
    """None for an error code, a malformed entry, or another type such as a finger stick."""
    time_ms, sgv = entry_time_ms(entry), _number(entry.get("sgv"))
    if time_ms is None or sgv is None or entry.get("type") not in ("sgv", None):
        return None
    if (mgdl := sensor_mgdl(sgv)) is None:
        return None
    # `delta` spans whatever time the uploader likes, so the trend is left to the history.
    device = entry.get("device")
    return Reading(time_ms / 1000, mgdl, device=device if isinstance(device, str) else "")


def treatment_from_record(record: Mapping[str, Any]) -> Treatment | None:
    """None unless the record holds a bolus, carbohydrate or an absolute temporary basal rate."""
    time_ms = treatment_time_ms(record)
    if time_ms is None or record.get("isValid") is False:
        return None
    bolus_u, carbs_g = _bolus_u(record), _amount(record.get("carbs"), _MAX_CARBS_G)
    basal_u_per_h = _basal_u_per_h(record)
    if not bolus_u and not carbs_g and basal_u_per_h is None:
        return None
    duration_s = None if basal_u_per_h is None else _duration_s(record)
    return Treatment(time_ms / 1000, bolus_u, carbs_g or 0.0, basal_u_per_h, duration_s)


def basal_end_from_record(record: Mapping[str, Any]) -> Treatment | None:
    """A temporary basal that is cancelled, or is a percentage, still ends the one before it."""
    time_ms = treatment_time_ms(record)
    is_basal = record.get("eventType") in ("Temp Basal", "Temp Basal End")
    if time_ms is None or record.get("isValid") is False or not is_basal:
        return None
    return Treatment(time_ms / 1000, basal_duration_s=0)


def entry_time_ms(entry: Mapping[str, Any]) -> int | None:
    return _time_ms(entry.get("date")) or _time_ms(entry.get("dateString"))


def treatment_time_ms(record: Mapping[str, Any]) -> int | None:
    return _time_ms(record.get("created_at")) or _time_ms(record.get("date"))


def _bolus_u(record: Mapping[str, Any]) -> float:
    """Uploaders put long-acting insulin in the same field, and each marks it in its own way."""
    units = _amount(record.get("insulin"), _MAX_BOLUS_U) or 0.0
    note, kind = str(record.get("notes")), str(record.get("insulinType"))
    is_only_a_name = re.fullmatch(rf"{_AMOUNT}({_LONG_ACTING})( insulin)?{_AMOUNT}", note, re.I)
    if record.get("isBasalInsulin") is True or is_only_a_name or _names_long_acting(kind):
        return 0.0
    if record.get("type") == "PRIMING":  # it fills the tube, and reaches nobody
        return 0.0
    for injection in _injections(record.get("insulinInjections")):
        if _names_long_acting(str(injection.get("insulin"))):
            units -= _amount(injection.get("units"), _MAX_BOLUS_U) or units
    return max(round(units, 6), 0.0)


def _injections(listed: object) -> list[Mapping[str, Any]]:
    """xDrip+ sends the list as JSON inside a string."""
    if isinstance(listed, str):
        with suppress(ValueError, RecursionError):
            listed = json.loads(listed)
    return [each for each in listed if isinstance(each, dict)] if isinstance(listed, list) else []


def _names_long_acting(name: str) -> bool:
    return re.search(rf"\b({_LONG_ACTING})\b", name, re.I) is not None


def _duration_s(record: Mapping[str, Any]) -> float | None:
    minutes = _amount(record.get("duration"), _MAX_BASAL_MIN)
    if minutes is None and (ms := _amount(record.get("durationInMilliseconds"), math.inf)):
        minutes = min(ms / 60_000, _MAX_BASAL_MIN)
    return 60 * minutes if minutes else None


def _basal_u_per_h(record: Mapping[str, Any]) -> float | None:
    # A zero duration cancels the temporary rate; the "rate 0" beside it is no suspension.
    if record.get("eventType") != "Temp Basal" or _number(record.get("duration")) == 0:
        return None
    rate = record.get("absolute")
    if rate is None and record.get("percent") is None and record.get("temp") != "percent":
        rate = record.get("rate")
    return _amount(rate, _MAX_BASAL_U_PER_H)


def _time_ms(value: object) -> int | None:
    """From milliseconds since 1970, or ISO 8601 with a zone. A local time is not guessed at."""
    time_ms = _number(value)
    if time_ms is None and isinstance(value, str):
        try:
            moment = datetime.fromisoformat(value)
        except ValueError:
            return None
        time_ms = 1000 * moment.timestamp() if moment.tzinfo else None
    return round(time_ms) if time_ms is not None and 1 <= time_ms <= MAX_TIME_MS else None


def _amount(value: object, maximum: float) -> float | None:
    amount = _number(value)
    return amount if amount is not None and 0 <= amount <= maximum else None


def _number(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None
