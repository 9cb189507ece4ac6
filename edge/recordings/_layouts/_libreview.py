"""LibreView and the older desktop program: history and scans each have a column.

The column decides, not the record type, whose numbers have changed between versions.
"""

import math

from .. import _words as words
from .._findings import Findings
from .._numbers import read_number
from .._table import Row
from ._header import (
    ABSENT,
    LONG_ACTING,
    NOT_A_READING,
    OTHER_EVENT,
    Header,
    Section,
    first_of,
    refuse_split_number,
)
from ._time_columns import find_time_columns

_RAPID_AFTER_HISTORY, _CARBS_AFTER_HISTORY = 3, 5
_STRIP_AFTER_HISTORY = (9, 10, 11)  # versions differ in their columns for servings
_NOT_NUMERIC = r"num.{1,2}r"


def recognise(header: Header, findings: Findings) -> Section | None:
    with_unit = [column for column in range(len(header.names)) if header.unit(column)]
    history = header.find(words.HISTORY, words.GLUCOSE)
    scan = header.find(words.SCAN, words.GLUCOSE)
    is_complete = _has_all_columns(header, with_unit)
    if is_complete and ABSENT in (history, scan):
        history, scan = with_unit[:2]
    if ABSENT in (history, scan) or not (times := find_time_columns(header)):
        return None
    rapid = header.find("insul", words.RAPID, unless=_NOT_NUMERIC)
    carbs = header.find(words.CARBS, unless=words.NOT_GRAMS)
    long_acting = header.find("insul", words.LONG_ACTING, unless=_NOT_NUMERIC)
    strip, calculator = header.find(words.NOT_A_READING), []
    serial = header.find(words.SERIAL)
    if is_complete and scan == history + 1:
        by_place = (history + _RAPID_AFTER_HISTORY, history + _CARBS_AFTER_HISTORY)
        if rapid in (ABSENT, by_place[0]) and carbs in (ABSENT, by_place[1]):
            rapid, carbs = by_place
        strip, ketone = with_unit[2:4]
        long_acting = first_of(long_acting, strip - 2)
        serial = first_of(serial, 1 if history == 4 else ABSENT)
        # The reader's calculator logs a dose as meal, correction and the user's change.
        calculator = list(range(ketone + 1, min(ketone + 4, len(header.names))))
    time_of, unit, width = times.reader(), header.unit(history), len(header.names)
    device, stream = "", findings.stream("LibreView", unit)

    def take(row: Row) -> None:
        nonlocal device, stream
        if row[serial] != device:
            device, stream = row[serial], findings.stream("LibreView", unit, device=row[serial])
        time = time_of(row)
        if row[history]:
            if len(row) > width + 1:
                refuse_split_number(row, history)
            stream.add_glucose(time, row[history])
        elif row[scan]:
            stream.add_glucose(time, row[scan], "scans")
        if row[history] and not row[rapid] and not row[carbs]:
            return
        parts_u = [u for column in calculator if not math.isnan(u := read_number(row[column]))]
        has_bolus = stream.add_dose("bolus_u", time, row[rapid] or round(sum(parts_u), 2))
        has_carbs = stream.add_dose("carbs_g", time, row[carbs])
        if row[long_acting]:
            findings.skip(LONG_ACTING)
        elif not (has_bolus or has_carbs or row[history] or row[scan]):
            findings.skip(NOT_A_READING if row[strip] else OTHER_EVENT)

    return Section(times.date, take)


def _has_all_columns(header: Header, with_unit: list[int]) -> bool:
    """Record type, history, scan and, further on, strip and ketone: the same in every language."""
    if len(with_unit) != 4:
        return False
    history, scan, strip, ketone = with_unit
    return (
        (scan, ketone) == (history + 1, strip + 1)
        and strip - history in _STRIP_AFTER_HISTORY
        and header.mostly(history - 1, lambda cell: 0 <= read_number(cell) <= 9)
    )
