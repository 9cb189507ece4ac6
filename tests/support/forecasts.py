"""Invented messages of a daemon's, for what subscribers show."""

from edge._terms.times import format_time

REBOUND = [78, 72, 66, 62, 63, 67, 73, 80, 86, 92, 97, 100]
LEVEL = [120] * 12


def forecast(time_s=0.0, curve=LEVEL, **changes):
    """Its `mgdl` lies over the cautious curve. A change to None leaves that field out."""
    fields = {
        "schema": 1,
        "type": "forecast",
        "time": format_time(time_s),
        "mgdl": [mgdl + 11 for mgdl in curve],
        "cautious_mgdl": curve,
        "lower_mgdl": [mgdl - 8 for mgdl in curve],
        "upper_mgdl": [mgdl + 30 for mgdl in curve],
        "low_risk": 0.02,
        "high_risk": 0.0,
        "model": "invented",
    }
    return {key: value for key, value in (fields | changes).items() if value is not None}


def reading(time_s, mgdl, trend="steady"):
    return {"type": "reading", "time": format_time(time_s), "mgdl": mgdl, "trend": trend}
