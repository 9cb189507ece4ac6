"""The Clarke error grid of the forecasts for half an hour ahead."""

import numpy as np

from edge.core import STEP_MIN

from ...metrics.grids import CLARKE_LINES
from ..chart import Axis, Chart
from ..findings import Findings
from ..markup import Html, note, paragraph, row, section, table, tag
from ..wording import percent

_AHEAD_MIN = 30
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


def clarke(findings: Findings) -> Html:
    title, both = "Would the errors matter?", (findings.errors, findings.last_value_errors)
    if f"clarke_a_{_AHEAD_MIN}" not in findings.errors:
        return section("clarke", title, paragraph("There are too few forecasts for a Clarke grid."))
    harmless = 100 - findings.errors[f"clarke_cde_{_AHEAD_MIN}"]
    rows = (
        row(
            f"{zone.upper()}: {meaning}",
            *(percent(figures[f"clarke_{zone}_{_AHEAD_MIN}"], 1) for figures in both),
        )
        for zone, meaning in _ZONES.items()
    )
    return section(
        "clarke",
        title,
        paragraph(
            f"The Clarke grid sets each {_AHEAD_MIN}-minute forecast against the reading that "
            f"came. {percent(harmless, 1)} were in zones A and B, which it counts as harmless."
        ),
        _chart(findings),
        table(("Zone", "Glucast", "Last value"), rows),
        note(
            "A bigger dot is more forecasts. The grid was made for meters: a good grade does not "
            "make a forecast safe to act on."
        ),
    )


def _chart(findings: Findings) -> Html:
    unit, step, axis = findings.settings.unit, _AHEAD_MIN // STEP_MIN - 1, Axis(0, 400)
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
