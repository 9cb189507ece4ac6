"""The person's glucose: its ambulatory profile, time in ranges, and the standard measures."""

import numpy as np

from edge._terms.units import TARGET_HIGH_MGDL, TARGET_LOW_MGDL
from edge.core import MGDL_PER_MMOL, Unit

from ...metrics import glycaemia
from ...metrics.glycaemia import ambulatory_profile, time_in_ranges
from ..chart import Axis, Chart, area_sample, legend, line_sample
from ..findings import Findings
from ..markup import (
    UNKNOWN,
    Html,
    amount,
    duration,
    joined,
    measured,
    note,
    paragraph,
    percent,
    row,
    section,
    table,
    tag,
)

_TARGET_MGDL = (float(TARGET_LOW_MGDL), float(TARGET_HIGH_MGDL))
_MIN_TOP_MGDL = 260
_MIN_DAYS = 0.9
_MIN_DAYS_FOR_A_PATTERN = 7

_RANGE_NAMES = ("Very low", "Low", "In range", "High", "Very high")
_RANGE_BOUNDS = {
    Unit.MGDL: ("under 54", "54 to 69", "70 to 180", "181 to 250", "over 250"),
    Unit.MMOL: ("under 3.0", "3.0 to 3.8", "3.9 to 10.0", "10.1 to 13.9", "over 13.9"),
}
_MINUTES_A_PERCENT = 24 * 60 / 100

_USUAL_DAYS = 10  # two weeks with a sensor that works 70 % of the time
_MMOL_PER_MOL_LINE = (12.71, 4.70587 / MGDL_PER_MMOL)  # GMI from the mean in mg/dL


def profile(findings: Findings) -> Html:
    title, unit = "Your usual day", findings.settings.unit
    if findings.timeline.days < _MIN_DAYS:
        text = "An ambulatory glucose profile needs at least a day of readings."
        return section("profile", title, paragraph(text))
    usual = ambulatory_profile(findings.glucose, findings.settings.timezone)
    lowest, lower, median, upper, highest = usual.mgdl
    chart = Chart(Axis(0, 24), Axis(0, max(_MIN_TOP_MGDL, 1.05 * np.nanmax(highest))))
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
    few_days = findings.timeline.days < _MIN_DAYS_FOR_A_PATTERN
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


def ranges(findings: Findings) -> Html:
    unit, shares = findings.settings.unit, time_in_ranges(findings.glucose)
    rows = [
        row(
            joined((name, tag("small", f" {bounds}"))),
            tag("div", tag("div", style=f"width:{share:.1f}%") if share else "", class_="bar"),
            percent(share, 1),
            duration(share * _MINUTES_A_PERCENT),
        )
        for name, bounds, share in zip(_RANGE_NAMES, _RANGE_BOUNDS[unit], shares, strict=True)
    ]
    return section(
        "ranges",
        "Time in ranges",
        paragraph(
            f"You were in range {percent(shares.in_range, 1)} of the time, and under it "
            f"{percent(shares.very_low + shares.low, 1)}."
        ),
        table((f"Range, {unit}", "", "Share", "A day"), reversed(rows)),
        note("These are the standard ranges, whatever your alert limits. Your targets may differ."),
    )


def measures(findings: Findings) -> Html:
    glucose, unit = findings.glucose, findings.settings.unit
    mean_mgdl = glycaemia.mean_mgdl(glucose)
    intercept, slope = _MMOL_PER_MOL_LINE
    entries = (
        ("Mean", amount(mean_mgdl, unit), "The average of all your readings."),
        (
            "GMI",
            measured(glycaemia.gmi_percent(glucose), 1, "%"),
            "Glucose management indicator: the HbA1c that usually goes with your mean, also "
            f"written {measured(intercept + slope * mean_mgdl, 0, 'mmol/mol')}. A laboratory "
            "result can differ.",
        ),
        (
            "CV",
            measured(glycaemia.cv_percent(glucose), 1, "%"),
            "Coefficient of variation: how widely readings spread around the mean. Up to "
            f"{measured(36, 0, '%')} is usually called stable.",
        ),
        (
            "MAGE",
            amount(glycaemia.mage_mgdl(glucose), unit),
            "Mean amplitude of glycaemic excursions: the average size of your big rises and falls.",
        ),
        (
            "CONGA, 1 hour",
            amount(glycaemia.conga_mgdl(glucose, hours=1), unit),
            "Continuous overall net glycaemic action: how much your glucose tends to change in an "
            "hour, as a standard deviation.",
        ),
        (
            "LBGI",
            measured(glycaemia.lbgi(glucose), 1),
            "Low blood glucose index: it grows with how often and how far you go low.",
        ),
        (
            "HBGI",
            measured(glycaemia.hbgi(glucose), 1),
            "High blood glucose index: it grows with how often and how far you go high.",
        ),
    )
    items = (
        tag("div", tag("dt", name, " ", tag("b", value)), tag("dd", meaning))
        for name, value, meaning in entries
    )
    remarks = []
    if findings.timeline.days < _USUAL_DAYS:
        remarks.append("These are meant for about two weeks of readings, and you have fewer.")
    if any(value == UNKNOWN for _, value, _ in entries):
        remarks.append("A dash means too few readings, or too little movement, to measure.")
    return section(
        "measures",
        "Your glucose in numbers",
        tag("dl", *items, class_="pair"),
        note(" ".join(remarks)) if remarks else "",
    )
