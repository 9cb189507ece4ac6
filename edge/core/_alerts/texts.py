"""Sentences for people, in their unit. None of them suggests a treatment."""

import math

from edge._terms.times import STEP_MIN, duration
from edge._terms.units import Unit
from firmware_bridge import Reading

from .._forecaster import Forecast
from .._messages import trend_name
from .._settings import Settings

_AGE_WORTH_SAYING_S = 2 * 60


def glucose_now(reading: Reading, unit: Unit) -> str:
    trend = trend_name(reading.trend_mgdl_per_min)
    return unit.reading(reading.mgdl) + (f", {trend.replace('_', ' ')}" if trend else "")


def age_note(age_s: float) -> str:
    """To follow a text that gives a reading, so that an old one never passes for the present."""
    if age_s == math.inf:
        return " This reading is from before a restart, and its age is unknown."
    return f" This reading is {duration(age_s)} old." if age_s >= _AGE_WORTH_SAYING_S else ""


def expectation(side: str, reading: Reading, forecast: Forecast, settings: Settings) -> str:
    """What may come and when: by the curve that people see, or else by the band's edge."""
    if side == "low":
        limit, sign, word = settings.low_mgdl, 1, "under"
        edge, risk = forecast.lower_mgdl, forecast.low_risks[-1]
    else:
        limit, sign, word = settings.high_mgdl, -1, "over"
        edge, risk = forecast.upper_mgdl, forecast.high_risks[-1]
    when = "possible within the hour"
    verb_for_curve = "expected" if risk >= 0.5 else "possible"
    for verb, line in ((verb_for_curve, forecast.cautious_mgdl), ("possible", edge)):
        crossings = [step for step, mgdl in enumerate(line, 1) if sign * (mgdl - limit) < 0]
        if crossings:
            when = f"{verb} in about {crossings[0] * STEP_MIN} minutes"
            break
    return (
        f"{side.capitalize()} {when}: {min(5 * round(20 * risk), 95)} % risk of going {word} "
        f"{settings.unit.amount(limit)}. Now {glucose_now(reading, settings.unit)}."
    )
