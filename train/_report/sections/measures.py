"""The standard measures of glucose, each with what it means."""

from edge.core import MGDL_PER_MMOL

from ...metrics import glycaemia
from ..findings import Findings
from ..markup import Html, note, section, tag
from ..wording import UNKNOWN, amount, measured

_USUAL_DAYS = 10  # two weeks with a sensor that works 70 % of the time
_MMOL_PER_MOL_LINE = (12.71, 4.70587 / MGDL_PER_MMOL)  # GMI from the mean in mg/dL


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
