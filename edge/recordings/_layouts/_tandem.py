"""Tandem: t:connect stacks its tables in one file, and Tandem Source gives a file for each."""

from edge.core import HOUR_S, STEP_S

from .._findings import Findings
from .._numbers import read_number
from .._table import Row
from ._header import ABSENT, NOT_A_READING, OTHER_EVENT, Header, Section, first_of

_LAYOUT = "Tandem"


def recognise(header: Header, findings: Findings) -> Section | None:
    return _readings(header, findings) or _boluses(header, findings) or _basal(header, findings)


def _readings(header: Header, findings: Findings) -> Section | None:
    time, description = header.named("eventdatetime"), header.named("description")
    glucose = header.find(r"^(readings?|bg)\b")
    if ABSENT in (time, description, glucose) or header.named("insulindelivered") != ABSENT:
        return None
    stream = findings.stream(_LAYOUT, header.unit(glucose))

    def take(row: Row) -> None:
        if row[description].upper() == "EGV":
            stream.add_glucose(row[time], row[glucose])
        else:
            findings.skip(NOT_A_READING if row[glucose] else OTHER_EVENT)

    return Section(time, take)


def _boluses(header: Header, findings: Findings) -> Section | None:
    time, bolus = header.named("completiondatetime"), header.named("insulindelivered")
    if ABSENT in (time, bolus):
        return None
    extended_end = header.named("bolexcompletiondatetime")
    extended, carbs = header.named("bolexinsulindelivered"), header.named("carbsize")
    start = header.named("requestdatetime", "bolexstartdatetime")
    stream = findings.stream(_LAYOUT)

    def take(row: Row) -> None:
        if not (
            stream.add_dose("bolus_u", row[time], row[bolus])
            | stream.add_dose("bolus_u", row[extended_end], row[extended])
            | stream.add_dose("carbs_g", row[time] or row[start], row[carbs])
        ):
            findings.skip(OTHER_EVENT)

    return Section(time, take)


def _basal(header: Header, findings: Findings) -> Section | None:
    time, rate = header.named("eventdatetime"), header.named("basalrate")
    dose = header.find("^commanded ?basal ?dose")
    column = first_of(rate, dose)
    if ABSENT in (time, column) or header.find_all("cgm|reading|gluc"):
        return None
    steps_per_h = 1 if rate != ABSENT else HOUR_S / STEP_S
    stream = findings.stream(_LAYOUT)

    def take(row: Row) -> None:
        u_per_h = round(steps_per_h * read_number(row[column]), 3)
        if not stream.add_dose("basal_u_per_h", row[time], u_per_h):
            findings.skip(OTHER_EVENT)

    return Section(time, take)
