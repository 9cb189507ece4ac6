"""Time in the five standard ranges."""

from edge.core import Unit

from ...metrics.glycaemia import time_in_ranges
from ..findings import Findings
from ..markup import Html, joined, note, paragraph, row, section, table, tag
from ..wording import duration, percent

_NAMES = ("Very low", "Low", "In range", "High", "Very high")
_BOUNDS = {
    Unit.MGDL: ("under 54", "54 to 69", "70 to 180", "181 to 250", "over 250"),
    Unit.MMOL: ("under 3.0", "3.0 to 3.8", "3.9 to 10.0", "10.1 to 13.9", "over 13.9"),
}
_MINUTES_A_PERCENT = 24 * 60 / 100


def ranges(findings: Findings) -> Html:
    unit, shares = findings.settings.unit, time_in_ranges(findings.glucose)
    rows = [
        row(
            joined((name, tag("small", f" {bounds}"))),
            tag("div", tag("div", style=f"width:{share:.1f}%") if share else "", class_="bar"),
            percent(share, 1),
            duration(share * _MINUTES_A_PERCENT),
        )
        for name, bounds, share in zip(_NAMES, _BOUNDS[unit], shares, strict=True)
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
