"""Medtronic CareLink and iPro2: sections for pump and sensor, each under the same header."""

import re

from .. import _words as words
from .._findings import Findings
from .._table import Row
from .._times import has_date
from ._header import ABSENT, DAILY_TOTAL, NOT_A_READING, OTHER_EVENT, Header, Section, first_of
from ._time_columns import TimeColumns

_MARKED_AMOUNT = re.compile(r"(\D+):\s*(\d+(?:[.,]\d+)?)\s*(\w*)")
_DAY_OF_AUTOMATIC_INSULIN = "CLOSED_LOOP_AUTO_INSULIN"
_AUTOMATIC_BASAL = "CLOSED_LOOP_MICRO_BOLUS"
_DATE, _CLOCK = 1, 2


def recognise(header: Header, findings: Findings) -> Section | None:
    signal = header.find(r"\bisig\b")
    glucose = header.find("sensor|capteur", words.GLUCOSE, unless=words.NOT_A_READING)
    if glucose == ABSENT and signal > 0 and header.unit(signal - 1):
        glucose = signal - 1
    if glucose == ABSENT or (signal == ABSENT and header.find(r"\bbwz\b") == ABSENT):
        return None
    times = TimeColumns(
        first_of(header.named("date", "timestamp"), _DATE),
        first_of(header.named("time"), ABSENT if header.named("timestamp") != ABSENT else _CLOCK),
    )
    # Of a bolus's two volumes, the selected one comes first and the delivered one second.
    volumes = header.find_all(r"bolus|bolo\b", "volum|menge|hoeveel|cantidad|quantit")
    bolus = first_of(header.find(r"bolus|bolo\b", words.DELIVERED), *volumes[1:2])
    carbs = header.find(words.CARBS, unless=words.NOT_GRAMS)
    basal = header.find("basa", r"/ ?(h|std|u)", unless="temp|tijdelijk")
    marker = header.find(r"marker|marqueur|marcador|markier|marcatore")
    exception = header.find("exception")
    finger_sticks = [c for c in range(len(header.names)) if c != glucose and header.unit(c)]
    is_daily = any(words.says(cell, "aggreg") for cell in header.above)
    stream, time_of = findings.stream("Medtronic CareLink", header.unit(glucose)), times.reader()

    def take(row: Row) -> None:
        time = time_of(row)
        if cell := row[glucose] or _beyond_range(row[exception]):
            stream.add_glucose(time, cell)
        elif not has_date(time):
            return  # the title of the next section
        elif is_daily or _DAY_OF_AUTOMATIC_INSULIN in row:
            findings.skip(DAILY_TOTAL)
        elif _AUTOMATIC_BASAL in row:
            findings.skip("a step of automatic basal insulin")
        elif not (
            stream.add_dose("bolus_u", time, row[bolus])
            | stream.add_dose("carbs_g", time, row[carbs])
            | stream.add_dose("basal_u_per_h", time, row[basal])
            | take_marker(time, row[marker])
        ):
            findings.skip(NOT_A_READING if any(row[c] for c in finger_sticks) else OTHER_EVENT)

    def take_marker(time: str, text: str) -> bool:
        """Guardian Connect logs `Insulin: 3,00` and `Meal: 45,00grams`."""
        match = _MARKED_AMOUNT.fullmatch(text)
        if match and words.says(match[1], "insul"):
            return stream.add_dose("any_insulin_u", time, match[2])
        is_grams = match is not None and match[3].lower().startswith("g")
        return match is not None and is_grams and stream.add_dose("carbs_g", time, match[2])

    return Section(times.date, take)


def _beyond_range(exception: str) -> str:
    return "Low" if "SG_BELOW" in exception else "High" if "SG_ABOVE" in exception else ""
