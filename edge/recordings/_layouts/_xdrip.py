"""xDrip+ in SiDiary's layout: blocks of readings, calibrations and treatments under one header."""

from edge.core import Unit

from .._findings import Findings
from .._table import Row
from ._header import ABSENT, NOT_A_READING, OTHER_EVENT, Header, Section
from ._time_columns import TimeColumns


def recognise(header: Header, findings: Findings) -> Section | None:
    day, clock, glucose = map(header.named, ("day", "time", "udtcgms"))
    if ABSENT in (day, clock, glucose):
        return None
    calibration, carbs, bolus = map(header.named, ("bglevel", "chgr", "bolus"))
    stream = findings.stream("xDrip+", Unit.MGDL, is_unit_fixed=True)
    time_of = TimeColumns(day, clock).reader()

    def take(row: Row) -> None:
        time = time_of(row)
        has_dose = stream.add_dose("bolus_u", time, row[bolus])
        has_dose |= stream.add_dose("carbs_g", time, row[carbs])
        if row[glucose]:
            stream.add_glucose(time, row[glucose])
        elif not has_dose:
            findings.skip(NOT_A_READING if row[calibration] else OTHER_EVENT)

    return Section(day, take)
