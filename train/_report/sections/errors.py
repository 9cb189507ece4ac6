"""Error by horizon, beside the guess that glucose stays where it is."""

import numpy as np

from edge.core import HORIZON_STEPS, MGDL_PER_MMOL, STEP_MIN, Unit

from ..chart import Axis, Chart, legend, line_sample
from ..findings import Findings
from ..markup import Html, joined, note, paragraph, row, section, table, tag
from ..wording import amount

_HORIZONS_MIN = range(STEP_MIN, STEP_MIN * HORIZON_STEPS + 1, STEP_MIN)
_LEAST_TOP_MGDL = 5


def errors(findings: Findings) -> Html:
    title, unit = "How far off were the forecasts?", findings.settings.unit
    horizons_min = [minutes for minutes in _HORIZONS_MIN if f"mae_{minutes}" in findings.errors]
    if not horizons_min:
        return section("errors", title, paragraph("There are too few forecasts to measure that."))
    headline = min(horizons_min, key=lambda minutes: abs(minutes - 30))
    both = findings.errors, findings.last_value_errors
    ours, theirs = (amount(figures[f"mae_{headline}"], unit) for figures in both)
    rows = (
        row(
            f"{minutes} min",
            *(_cell(f[f"mae_{minutes}"], f[f"rmse_{minutes}"], unit) for f in both),
        )
        for minutes in horizons_min
        if minutes % 15 == 0
    )
    return section(
        "errors",
        title,
        paragraph(
            f"{headline} minutes ahead, Glucast was off by {ours} on average. Guessing that the "
            f"last value would hold was off by {theirs}."
        ),
        legend([(line_sample("reading"), "Glucast"), (line_sample("baseline"), "Last value")]),
        _chart(findings, horizons_min),
        table(("Ahead", "Glucast", "Last value"), rows),
        note(
            f"Average error in {unit}. In brackets is the RMSE, which weighs big misses more. "
            "This page draws and grades the cautious curve that Glucast shows. It leans toward a "
            "low where one is possible, and is a little further off on average for that."
        ),
    )


def _cell(mae_mgdl: float, rmse_mgdl: float, unit: Unit) -> Html:
    decimals, one_mgdl = (2, MGDL_PER_MMOL) if unit is Unit.MMOL else (1, 1)
    mae, rmse = (f"{mgdl / one_mgdl:.{decimals}f}" for mgdl in (mae_mgdl, rmse_mgdl))
    return joined((f"{mae} ", tag("small", f"({rmse})")))


def _chart(findings: Findings, horizons_min: list[int]) -> Html:
    unit, minutes = findings.settings.unit, np.array(horizons_min, float)
    lines = {
        style: np.array([figures[f"mae_{horizon}"] for horizon in horizons_min])
        for style, figures in (
            ("baseline", findings.last_value_errors),
            ("reading", findings.errors),
        )
    }
    top_mgdl = max(_LEAST_TOP_MGDL, *(1.1 * mae.max() for mae in lines.values()))
    chart = Chart(Axis(0, _HORIZONS_MIN[-1] + 2), Axis(0, top_mgdl))
    chart.x_ticks({at: str(at) for at in range(0, 61, 15)})
    chart.y_ticks(chart.y.round_ticks(unit, 6))
    for style, mae_mgdl in lines.items():
        chart.line(minutes, mae_mgdl, style)
    chart.dots(minutes, lines["reading"], "point")
    return tag(
        "figure",
        tag("div", f"Average error, {unit}", class_="y-title"),
        chart.html("Average error by minutes ahead, for Glucast and the last value", "errors"),
        tag("div", "Minutes ahead", class_="x-title"),
    )
