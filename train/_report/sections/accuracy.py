"""How far off the forecasts were: by horizon beside the last value, and on Clarke's grid."""

import numpy as np

from edge.core import HORIZON_STEPS, MGDL_PER_MMOL, STEP_MIN, Unit

from ...metrics.grids import CLARKE_LINES
from ..chart import Axis, Chart, legend, line_sample
from ..findings import Findings
from ..markup import Html, amount, joined, note, paragraph, percent, row, section, table, tag

_HORIZONS_MIN = range(STEP_MIN, STEP_MIN * HORIZON_STEPS + 1, STEP_MIN)
_MIN_TOP_MGDL = 5

_CLARKE_AHEAD_MIN = 30
_CELL_MGDL = 4  # forecasts in one cell share a dot, which bounds the page's size
_DOT_STYLES = {"few": 1, "some": 4, "many": 20}  # by the fewest forecasts in the cell
_ZONES = {
    "a": "Within 20\N{NO-BREAK SPACE}%, or both low",
    "b": "Off, but harmless",
    "c": "Needless worry",
    "d": "Missed a low or high",
    "e": "Mixed up low and high",
}
_LETTERS_AT_MGDL = (
    ("A", 18, 18), ("A", 378, 378), ("B", 275, 365), ("B", 375, 250), ("C", 150, 365),
    ("C", 164, 16), ("D", 22, 130), ("D", 375, 125), ("E", 22, 365), ("E", 375, 30),
)  # fmt: skip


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
        _errors_chart(findings, horizons_min),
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


def _errors_chart(findings: Findings, horizons_min: list[int]) -> Html:
    unit, minutes = findings.settings.unit, np.array(horizons_min, float)
    lines = {
        style: np.array([figures[f"mae_{horizon}"] for horizon in horizons_min])
        for style, figures in (
            ("baseline", findings.last_value_errors),
            ("reading", findings.errors),
        )
    }
    top_mgdl = max(_MIN_TOP_MGDL, *(1.1 * mae.max() for mae in lines.values()))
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


def clarke(findings: Findings) -> Html:
    title, both = "Would the errors matter?", (findings.errors, findings.last_value_errors)
    if f"clarke_a_{_CLARKE_AHEAD_MIN}" not in findings.errors:
        return section("clarke", title, paragraph("There are too few forecasts for a Clarke grid."))
    harmless = 100 - findings.errors[f"clarke_cde_{_CLARKE_AHEAD_MIN}"]
    rows = (
        row(
            f"{zone.upper()}: {meaning}",
            *(percent(figures[f"clarke_{zone}_{_CLARKE_AHEAD_MIN}"], 1) for figures in both),
        )
        for zone, meaning in _ZONES.items()
    )
    return section(
        "clarke",
        title,
        paragraph(
            f"The Clarke grid sets each {_CLARKE_AHEAD_MIN}-minute forecast against the reading "
            f"that came. {percent(harmless, 1)} were in zones A and B, which it counts as harmless."
        ),
        _clarke_chart(findings),
        table(("Zone", "Glucast", "Last value"), rows),
        note(
            "A bigger dot is more forecasts. The grid was made for meters: a good grade does not "
            "make a forecast safe to act on."
        ),
    )


def _clarke_chart(findings: Findings) -> Html:
    unit, step, axis = findings.settings.unit, _CLARKE_AHEAD_MIN // STEP_MIN - 1, Axis(0, 400)
    pairs = np.c_[findings.truth_mgdl[:, step], findings.forecast_mgdl[:, step]]
    pairs = pairs[np.isfinite(pairs).all(1)]
    cells, counts = np.unique(pairs // _CELL_MGDL, axis=0, return_counts=True)
    sizes = np.digitize(counts, list(_DOT_STYLES.values())) - 1
    chart = Chart(axis, axis)
    chart.x_ticks(axis.round_ticks(unit, 5))
    chart.y_ticks(axis.round_ticks(unit, 5))
    for size, style in enumerate(_DOT_STYLES):
        truth, guess = (cells[sizes == size].T + 0.5) * _CELL_MGDL
        chart.dots(truth, guess, f"cloud {style}")
    for corners in CLARKE_LINES:
        truth, guess = np.array(corners, float).T
        chart.line(truth, guess, "border")
    for letter, truth_mgdl, guess_mgdl in _LETTERS_AT_MGDL:
        chart.label(truth_mgdl, guess_mgdl, letter, "zone")
    return tag(
        "figure",
        tag("div", f"Forecast, {unit}", class_="y-title"),
        chart.html("The Clarke error grid; the table after it gives each zone's share", "square"),
        tag("div", f"The reading that came, {unit}", class_="x-title"),
        class_="narrow",
    )
