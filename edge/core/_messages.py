"""The JSON objects that leave the core, and the phrases that several alerts' texts share.

Texts are in the person's unit, and none suggests a treatment.
"""

import math
from typing import Any

from edge._terms.times import duration, format_time
from edge._terms.units import Unit, out_of_range
from firmware_bridge import Reading

from ._forecaster import Forecast
from ._night import NightRisk

SCHEMA = 1
Message = dict[str, Any]

_AGE_WORTH_SAYING_S = 2 * 60


def message(kind: str, time_s: float, /, **fields: Any) -> Message:
    return {"schema": SCHEMA, "type": kind, "time": format_time(time_s), **fields}


def trend_name(mgdl_per_min: float | None) -> str | None:
    if mgdl_per_min is None:
        return None
    if abs(mgdl_per_min) < 1:
        return "steady"
    way = "falling" if mgdl_per_min < 0 else "rising"
    return way if abs(mgdl_per_min) < 2 else f"{way}_fast"


def reading_message(reading: Reading, *, backfill: bool) -> Message:
    slope = reading.trend_mgdl_per_min
    return message(
        "reading",
        reading.time_s,
        mgdl=reading.mgdl,
        out_of_range=out_of_range(reading.mgdl),
        trend=trend_name(slope),
        trend_mgdl_per_min=None if slope is None else round(slope, 2),
        backfill=backfill,
    )


def forecast_message(forecast: Forecast, model_name: str) -> Message:
    return message(
        "forecast",
        forecast.time_s,
        newest_mgdl=forecast.newest_mgdl,
        mgdl=forecast.mgdl,
        cautious_mgdl=forecast.cautious_mgdl,
        lower_mgdl=forecast.lower_mgdl,
        upper_mgdl=forecast.upper_mgdl,
        low_risk=round(forecast.low_risks[-1], 3),
        high_risk=round(forecast.high_risks[-1], 3),
        model=model_name,
    )


def night_fields(risk: NightRisk | None, forecast: Forecast) -> Message:
    """What a forecast message gains in the evening."""
    if risk is None:
        return {}
    tonight = max(risk.tonight, forecast.low_risks[-1])  # the night begins with the next hour
    risks = {"night_low_risk": tonight, "usual_night_low_risk": risk.usual}
    return {name: round(value, 3) for name, value in risks.items() if value is not None}


def glucose_now(reading: Reading, unit: Unit) -> str:
    trend = trend_name(reading.trend_mgdl_per_min)
    return unit.reading(reading.mgdl) + (f", {trend.replace('_', ' ')}" if trend else "")


def age_note(age_s: float) -> str:
    """To follow a text that gives a reading, so that an old one never passes for the present."""
    if age_s == math.inf:
        return " This reading is from before a restart, and its age is unknown."
    return f" This reading is {duration(age_s)} old." if age_s >= _AGE_WORTH_SAYING_S else ""
