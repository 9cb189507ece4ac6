"""The last hours and the forecast, in characters."""

import math
from dataclasses import dataclass
from datetime import tzinfo

from rich.text import Text

from edge._terms.outlook import Danger
from edge._terms.times import to_datetime
from edge.core import HORIZON_STEPS, HOUR_S, STEP_S, Unit

from .dashboard import Dashboard

_LABEL_WIDTH = 6
_MAX_PAST_STEPS = 48
_CELLS_A_STEP = 2
_TICKS = {Unit.MGDL: (40, 50, 100, 140, 180, 300, 400), Unit.MMOL: (2.2, 3, 6, 8, 10, 17, 22)}


@dataclass(frozen=True)
class Marks:
    reading: str
    forecast: str
    band: str
    limit: str
    axis: str


UNICODE = Marks("●", "○", "░", "╌", "│")
ASCII = Marks("*", "o", ":", "-", "|")


def chart(
    dashboard: Dashboard, now_s: float, zone: tzinfo | None, size: tuple[int, int], marks: Marks
) -> Text:
    """`size` is the width and height in characters, the time axis included."""
    width, rows = size[0], size[1] - 1
    steps = (width - _LABEL_WIDTH - 1) // _CELLS_A_STEP
    past_steps = max(min(steps - HORIZON_STEPS, _MAX_PAST_STEPS), 2)
    newest_s = dashboard.newest_s or now_s
    start_s = newest_s + STEP_S * (max(now_s - newest_s, 0) // STEP_S - past_steps + 1)
    columns = (past_steps + HORIZON_STEPS) * _CELLS_A_STEP

    def column(time_s: float) -> int:
        return round((time_s - start_s) / STEP_S * _CELLS_A_STEP)

    readings = {column(t): mgdl for t, mgdl in sorted(dashboard.readings.items()) if t >= start_s}
    ahead, is_wary = {}, dashboard.danger is not Danger.NONE
    if forecast := dashboard.current_forecast(now_s):
        curve_mgdl, _, is_wary = dashboard.outlook(forecast)
        lines = zip(forecast.lower_mgdl, curve_mgdl, forecast.upper_mgdl, strict=False)
        ahead = {column(forecast.time_s + STEP_S * n): line for n, line in enumerate(lines, 1)}
    # Green and blue say that all is well.
    in_range, band = ("yellow", "dim") if is_wary else ("green", "cyan")
    low, high = dashboard.limit_mgdl("low"), dashboard.limit_mgdl("high")
    shown = [*readings.values(), *(mgdl for line in ahead.values() for mgdl in line)]
    # A log scale gives the low range the room that it deserves.
    bottom, top = math.log(min([50, *shown])), math.log(max([180, *shown]))

    def row(mgdl: float) -> int:
        return round((top - math.log(mgdl)) / (top - bottom) * (rows - 1))

    def colour(mgdl: float) -> str:
        return "red" if mgdl < low else "yellow" if mgdl > high else in_range

    cells: dict[tuple[int, int], tuple[str, str]] = {}
    labels = {row(mgdl): mgdl for mgdl in map(dashboard.unit.to_mgdl, _TICKS[dashboard.unit])}
    for limit, style in ((low, "red"), (high, "yellow")):
        labels[row(limit)] = limit
        cells |= {(row(limit), x): (marks.limit, f"dim {style}") for x in range(columns)}
    for x, (lower, mgdl, upper) in ahead.items():
        for y in range(row(upper), row(lower) + 1):
            cells[y, x - 1] = cells[y, x] = (marks.band, "red" if y == row(low) else band)
        cells[row(mgdl), x] = (marks.forecast, f"bold {colour(mgdl)}")
    cells |= {(row(mgdl), x): (marks.reading, colour(mgdl)) for x, mgdl in readings.items()}
    text = Text(no_wrap=True, overflow="crop")
    for y in range(rows):
        label = dashboard.unit.number(labels[y]) if y in labels else ""
        text.append(f"{label:>{_LABEL_WIDTH - 1}} {marks.axis}", "dim")
        for x in range(columns):
            text.append(*cells.get((y, x), (" ", "")))
        text.append("\n")
    axis = ""
    for hour in range(1, columns // (12 * _CELLS_A_STEP) + 2):
        hour_s = (start_s // HOUR_S + hour) * HOUR_S
        if (x := _LABEL_WIDTH - 1 + column(hour_s)) + 5 <= _LABEL_WIDTH + columns:
            axis = axis.ljust(x) + clock(hour_s, zone)
    return text.append(axis, "dim")


def clock(time_s: float, zone: tzinfo | None) -> str:
    return f"{to_datetime(time_s).astimezone(zone):%H:%M}"
