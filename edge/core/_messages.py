"""The JSON objects that leave the core."""

from typing import Any

from edge._terms.times import format_time
from edge._terms.units import out_of_range
from firmware_bridge import Reading

from ._forecaster import Forecast
from ._night import NightRisk

SCHEMA = 1
Message = dict[str, Any]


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
        mgdl=forecast.mgdl,
        cautious_mgdl=forecast.cautious_mgdl,
        lower_mgdl=forecast.lower_mgdl,
        upper_mgdl=forecast.upper_mgdl,
        low_risk=round(forecast.low_risks[-1], 3),
        high_risk=round(forecast.high_risks[-1], 3),
        model=model_name,
    )


def night_fields(risk: NightRisk | None) -> Message:
    """What a forecast message gains in the evening."""
    if risk is None:
        return {}
    risks = {"night_low_risk": risk.tonight, "usual_night_low_risk": risk.usual}
    return {name: round(value, 3) for name, value in risks.items() if value is not None}
