"""Glooko: a zip with one table for each kind of data, its columns the same in every language."""

import re

from .. import _words as words
from .._findings import Findings, Kind
from .._table import Row
from .._times import has_date
from ._header import ABSENT, DAILY_TOTAL, NOT_A_READING, OTHER_EVENT, Header, Section

_TITLE = re.compile(r"[^:]+:.*,[^:]+: ?\d[\d./-]+ - \d[\d./-]+,*")
_BOLUS_GLUCOSE, _BOLUS_CARBS, _BOLUS_DELIVERED = 2, 3, 5
_BASAL_PERCENT, _BASAL_RATE = 3, 4


def recognise(header: Header, findings: Findings) -> Section | None:
    width = len(header.names)
    has_title = bool(_TITLE.fullmatch(",".join(header.above)))
    ends_in_serial = words.says(header.names[-1], words.SERIAL)
    if not has_title and not (ends_in_serial and words.says(header.names[0], words.TIME)):
        return None
    if any(header.cells(0)) and not header.mostly(0, has_date):
        return None
    stream = findings.stream("Glooko", header.unit(1))

    def local_time(row: Row) -> str:
        return row[0].removesuffix("Z")  # Glooko writes Z after the wall clock's time

    def doses(*columns: tuple[Kind, int]) -> Section:
        def take(row: Row) -> None:
            if not sum(stream.add_dose(kind, local_time(row), row[c]) for kind, c in columns):
                findings.skip(OTHER_EVENT)

        return Section(0, take)

    def take_reading(row: Row) -> None:
        stream.add_glucose(local_time(row), row[1])

    def skipping(reason: str) -> Section:
        return Section(0, lambda _row: findings.skip(reason))

    if header.unit(1):
        if words.says(header.names[1], words.SENSOR) or (has_title and width == 3):
            return Section(0, take_reading)
        is_meter = header.find("manu|handmatig") != ABSENT or (has_title and width == 4)
        return skipping(NOT_A_READING) if is_meter and ends_in_serial else None
    if width > _BOLUS_DELIVERED + 2 and header.unit(_BOLUS_GLUCOSE) and header.find("insul") == 1:
        return doses(("carbs_g", _BOLUS_CARBS), ("bolus_u", _BOLUS_DELIVERED))
    if width > _BASAL_RATE and "%" in header.names[_BASAL_PERCENT]:
        return doses(("basal_u_per_h", _BASAL_RATE))
    if len(header.find_all(words.TOTAL)) > 1:
        return skipping(DAILY_TOTAL)
    if not has_title or header.find_all(rf"{words.GLUCOSE}|{words.SENSOR}|mg.?dl|mmol"):
        return None
    carbs = header.find(words.CARBS, unless=words.NOT_GRAMS)
    return skipping(OTHER_EVENT) if carbs == ABSENT else doses(("carbs_g", carbs))
