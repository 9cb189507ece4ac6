"""Dexcom Clarity, LibreView and CareLink, which are known by their columns in any language."""

import math
import re

from edge.core import Unit

from .. import _cells as words
from .. import _doses as doses
from .._cells import read_glucose, read_number
from .._findings import DAILY_TOTAL, LONG_ACTING, NOT_A_READING, OTHER_EVENT, Findings
from .._tables import Row
from .._times import has_date, read_time
from ._header import ABSENT, Header, Section, first_of, refuse_split_number
from ._time_columns import TimeColumns, find_time_columns

# The same in every language.
_DEXCOM_PLACES = {"time": 1, "event": 2, "subtype": 3, "glucose": 7, "insulin": 8, "carbs": 9}
_RATE_OF_CHANGE, _COUNTER, _TRANSMITTER = 11, 12, 13
_EVENT = r"event|ereignis|v.{1,2}nement|gebeurtenis"
_SUBTYPE = r"sub|unter|sous|sotto"
_ESTIMATED = r"^(egv|vge)$|estim|stim|gesch"
_MIDDLE_MGDL = 180
_RAPID_AFTER_HISTORY, _CARBS_AFTER_HISTORY = 3, 5
_STRIP_AFTER_HISTORY = (9, 10, 11)  # versions differ in their columns for servings
_NOT_NUMERIC = r"num.{1,2}r"
_MARKED_AMOUNT = re.compile(r"(\D+):\s*(\d+(?:[.,]\d+)?)\s*(\w*)")
_DAY_OF_AUTOMATIC_INSULIN = "CLOSED_LOOP_AUTO_INSULIN"
_AUTOMATIC_BASAL = "CLOSED_LOOP_MICRO_BOLUS"
_CARELINK_DATE, _CARELINK_CLOCK = 1, 2


def dexcom(header: Header, findings: Findings) -> Section | None:
    """One row an event. Alert limits and calibrations share the glucose column."""
    at = _dexcom_columns(header)
    if at is None:
        return None
    unit = header.unit(at["glucose"])
    stream = findings.stream("Dexcom Clarity", unit)
    time_at, event_at, glucose_at, counter_at = (
        at[name] for name in ("time", "event", "glucose", "counter")
    )
    latest = math.nan

    def is_reading(row: Row) -> bool:
        if words.says(row[event_at], _ESTIMATED):
            return True
        # In any language, only a reading has the transmitter's time.
        return bool(row[counter_at]) and not words.says(row[event_at], words.NOT_A_READING)

    def take(row: Row) -> None:
        nonlocal latest
        time, cell = row[time_at], row[glucose_at]
        if not time:
            findings.skip("a setting or personal detail")
        elif is_reading(row):
            value = read_glucose(cell)
            if not math.isnan(value):
                latest = value
            elif cell and cell == row[at["subtype"]] and not math.isnan(latest):
                # Low or High in an unknown language: the reading before tells which.
                cell = "Low" if (unit or Unit.MGDL).to_mgdl(latest) < _MIDDLE_MGDL else "High"
            sensor = findings.stream("Dexcom Clarity", unit, device=row[at["transmitter"]])
            if sensor.add_glucose(time, cell):
                sensor.column("glucose").counters_s.append(read_number(row[counter_at]))
        elif cell:
            findings.skip(NOT_A_READING)
        elif row[at["insulin"]]:
            take_insulin(time, row[at["subtype"]], row[at["insulin"]])
        elif not stream.add_dose("carbs_g", time, row[at["carbs"]]):
            findings.skip(OTHER_EVENT)

    def take_insulin(time: str, subtype: str, amount: str) -> None:
        if words.says(subtype, doses.SLOW):
            findings.skip(LONG_ACTING)
        else:
            is_rapid = words.says(subtype, doses.RAPID)
            stream.add_dose("bolus_u" if is_rapid else "any_insulin_u", time, amount)

    return Section(time_at, take, at.values())


def _dexcom_columns(header: Header) -> dict[str, int] | None:
    rates = header.find_all(r"/ ?min")
    if rates == [_RATE_OF_CHANGE] and header.unit(_DEXCOM_PLACES["glucose"]):
        by_place = _DEXCOM_PLACES | {
            name: column if len(header.names) > column else ABSENT
            for name, column in (("counter", _COUNTER), ("transmitter", _TRANSMITTER))
        }
        if header.find(r"hh\W?mm") == _DEXCOM_PLACES["time"]:
            return by_place
    # Columns were moved or removed.
    by_name = {
        "time": first_of(header.find(r"thh\W?mm"), header.named("timestamp") if rates else ABSENT),
        "event": header.find(_EVENT, unless=_SUBTYPE),
        "glucose": header.find(words.GLUCOSE, unless=rf"/ ?min|{words.CARBS}"),
    }
    if ABSENT in by_name.values():
        return None
    return by_name | {
        "subtype": header.find(_EVENT, _SUBTYPE),
        "insulin": header.find("insul"),
        "carbs": header.find(words.CARBS, unless=doses.NOT_CARBS_EATEN),
        "transmitter": header.find("transmitter.?id"),
        "counter": header.find("transmitter ?(time|zeit)"),
    }


def libreview(header: Header, findings: Findings) -> Section | None:
    """History and scans each have a column. The record types have changed between versions."""
    with_unit = [column for column in range(len(header.names)) if header.unit(column)]
    history = header.find(words.HISTORY, words.GLUCOSE)
    scan = header.find(words.SCAN, words.GLUCOSE)
    is_complete = _is_whole_libreview(header, with_unit)
    if is_complete and ABSENT in (history, scan):
        history, scan = with_unit[:2]
    if ABSENT in (history, scan) or not (times := find_time_columns(header)):
        return None
    rapid = header.find("insul", doses.RAPID, unless=_NOT_NUMERIC)
    carbs = header.find(words.CARBS, unless=doses.NOT_CARBS_EATEN)
    long_acting = header.find("insul", doses.SLOW, unless=_NOT_NUMERIC)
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
    time_of, unit, width = times.reader(findings), header.unit(history), len(header.names)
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

    return Section(times.date, take, (rapid, carbs, long_acting, *calculator))


def _is_whole_libreview(header: Header, with_unit: list[int]) -> bool:
    """Record type, history, scan and, further on, strip and ketone: the same in every language."""
    if len(with_unit) != 4:
        return False
    history, scan, strip, ketone = with_unit
    return (
        (scan, ketone) == (history + 1, strip + 1)
        and strip - history in _STRIP_AFTER_HISTORY
        and header.mostly(history - 1, lambda cell: 0 <= read_number(cell) <= 9)
    )


def carelink(header: Header, findings: Findings) -> Section | None:
    """Also iPro2. Pump and sensor each have a section, under the same header."""
    signal = header.find(r"\bisig\b")
    glucose = header.find("sensor|capteur", words.GLUCOSE, unless=words.NOT_A_READING)
    if glucose == ABSENT and signal > 0 and header.unit(signal - 1):
        glucose = signal - 1
    if glucose == ABSENT or (signal == ABSENT and header.find(r"\bbwz\b") == ABSENT):
        return None
    times = TimeColumns(
        first_of(header.named("date", "timestamp"), _CARELINK_DATE),
        first_of(
            header.named("time"), ABSENT if header.named("timestamp") != ABSENT else _CARELINK_CLOCK
        ),
    )
    # Of a bolus's two volumes, the selected one comes first and the delivered one second.
    volumes = header.find_all(r"bolus|bolo\b", "volum|menge|hoeveel|cantidad|quantit")
    bolus = first_of(header.find(r"bolus|bolo\b", doses.DELIVERED), *volumes[1:2])
    carbs = header.find(words.CARBS, unless=doses.NOT_CARBS_EATEN)
    basal = header.find("basa", r"/ ?(h|std|u)", unless="temp|tijdelijk")
    marker = header.find(r"marker|marqueur|marcador|markier|marcatore")
    new_time = header.find(r"\b(new|neue|nouvel|nuev|nuov|nieuw)", words.TIME)
    exception = header.find("exception")
    finger_sticks = [c for c in range(len(header.names)) if c != glucose and header.unit(c)]
    is_daily = any(words.says(cell, "aggreg") for cell in header.above)
    stream, time_of = (
        findings.stream("Medtronic CareLink", header.unit(glucose)),
        times.reader(findings),
    )

    def take(row: Row) -> None:
        time = time_of(row)
        if cell := row[glucose] or _beyond_range(row[exception]):
            stream.add_glucose(time, cell)
        elif row[new_time] and has_date(row[new_time]):
            is_whole = not math.isnan(read_time(row[new_time])[1])
            stream.column("clock_set_from").add(time, 0)
            stream.column("clock_set_to").add(row[new_time] + ("" if is_whole else " 00:00"), 0)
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

    return Section(times.date, take, (bolus, carbs, basal, *volumes))


def _beyond_range(exception: str) -> str:
    return "Low" if "SG_BELOW" in exception else "High" if "SG_ABOVE" in exception else ""
