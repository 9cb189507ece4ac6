"""The ambulatory glucose profile."""

import numpy as np

from edge._terms.units import TARGET_HIGH_MGDL, TARGET_LOW_MGDL

from ...metrics.glycaemia import ambulatory_profile
from ..chart import Axis, Chart, area_sample, legend, line_sample
from ..findings import Findings
from ..markup import Html, note, paragraph, section, tag
from ..wording import amount

_TARGET_MGDL = (float(TARGET_LOW_MGDL), float(TARGET_HIGH_MGDL))
_LEAST_TOP_MGDL = 260
_FEWEST_DAYS = 0.9
_FEWEST_DAYS_FOR_A_PATTERN = 7


def profile(findings: Findings) -> Html:
    title, unit = "Your usual day", findings.settings.unit
    if findings.timeline.days < _FEWEST_DAYS:
        text = "An ambulatory glucose profile needs at least a day of readings."
        return section("profile", title, paragraph(text))
    usual = ambulatory_profile(findings.glucose, findings.settings.timezone)
    lowest, lower, median, upper, highest = usual.mgdl
    chart = Chart(Axis(0, 24), Axis(0, max(_LEAST_TOP_MGDL, 1.05 * np.nanmax(highest))))
    chart.x_ticks({hour: f"{hour:02}:00" for hour in range(0, 24, 6)})
    targets = {mgdl: unit.number(mgdl) for mgdl in _TARGET_MGDL}
    chart.y_ticks(chart.y.spaced(targets | chart.y.round_ticks(unit, 9), 0.1))
    chart.band(usual.hours, lowest, highest, "outer")
    chart.band(usual.hours, lower, upper, "inner")
    chart.levels(targets, "limit")
    chart.line(usual.hours, median, "median")
    trough, peak = (
        f"around {round(usual.hours[at]) % 24:02}:00 ({amount(median[at], unit)})"
        for at in (np.nanargmin(median), np.nanargmax(median))
    )
    entries = [
        (line_sample("median"), "Median"),
        (area_sample("inner"), "Half of readings"),
        (area_sample("outer"), "9 in 10 readings"),
        (line_sample("limit"), "Target range"),
    ]
    few_days = findings.timeline.days < _FEWEST_DAYS_FOR_A_PATTERN
    return section(
        "profile",
        title,
        paragraph(
            "The ambulatory glucose profile lays all your days over one. Your glucose was "
            f"typically lowest {trough} and highest {peak}."
        ),
        legend(entries),
        tag(
            "figure",
            tag("div", f"Glucose, {unit}", class_="y-title"),
            chart.html("The median and spread of glucose by time of day", "profile"),
        ),
        note("With under a week of readings, this may not be your pattern.") if few_days else "",
    )
