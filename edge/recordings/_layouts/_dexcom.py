"""Dexcom Clarity: one row an event. Alert limits and calibrations share the glucose column."""

import math

from edge.core import Unit

from .. import _words as words
from .._findings import Findings
from .._numbers import read_glucose, read_number
from .._table import Row
from ._header import ABSENT, LONG_ACTING, NOT_A_READING, OTHER_EVENT, Header, Section, first_of

# The same in every language.
_PLACES = {"time": 1, "event": 2, "subtype": 3, "glucose": 7, "insulin": 8, "carbs": 9}
_RATE_OF_CHANGE, _COUNTER = 11, 12
_EVENT = r"event|ereignis|v.{1,2}nement|gebeurtenis"
_SUBTYPE = r"sub|unter|sous|sotto"
_ESTIMATED = r"^(egv|vge)$|estim|stim|gesch"
_MIDDLE_MGDL = 180


def recognise(header: Header, findings: Findings) -> Section | None:
    at = _find_columns(header)
    if at is None:
        return None
    unit = header.unit(at["glucose"])
    stream = findings.stream("Dexcom Clarity", unit)
    counters_s = stream.column("glucose").counters_s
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
            if stream.add_glucose(time, cell):
                counters_s.append(read_number(row[counter_at]))
        elif cell:
            findings.skip(NOT_A_READING)
        elif row[at["insulin"]]:
            take_insulin(time, row[at["subtype"]], row[at["insulin"]])
        elif not stream.add_dose("carbs_g", time, row[at["carbs"]]):
            findings.skip(OTHER_EVENT)

    def take_insulin(time: str, subtype: str, amount: str) -> None:
        if words.says(subtype, words.LONG_ACTING):
            findings.skip(LONG_ACTING)
        else:
            is_rapid = words.says(subtype, words.RAPID)
            stream.add_dose("bolus_u" if is_rapid else "any_insulin_u", time, amount)

    return Section(time_at, take)


def _find_columns(header: Header) -> dict[str, int] | None:
    rates = header.find_all(r"/ ?min")
    if rates == [_RATE_OF_CHANGE] and header.unit(_PLACES["glucose"]):
        by_place = _PLACES | {"counter": _COUNTER if len(header.names) > _COUNTER else ABSENT}
        if header.find(r"hh\W?mm") == _PLACES["time"]:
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
        "carbs": header.find(words.CARBS),
        "counter": header.find("transmitter ?(time|zeit)"),
    }
