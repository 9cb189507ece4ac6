"""Nightscout's entries and treatments, as JSON or as a table with the same fields."""

import math

from edge.core import Unit

from .._findings import Findings, Stream
from .._json import Record
from .._numbers import is_number, read_number
from .._table import Row
from .._times import read_time
from ._fields import text_of
from ._header import ABSENT, NOT_A_READING, OTHER_EVENT, Header, Section, first_of

_AMOUNTS = ("insulin", "carbs", "absolute", "rate", "percent", "duration")
_FIELDS = (
    *_AMOUNTS,
    *("date", "dateString", "created_at", "utcOffset", "sgv", "type", "eventType", "notes", "temp"),
)


def is_record(record: Record) -> bool:
    if "eventType" in record or "dateString" in record:
        return True
    if "created_at" in record and ("insulin" in record or "carbs" in record):
        return True
    return "date" in record and ("sgv" in record or record.get("type") in ("mbg", "cal"))


def take_record(record: Record, findings: Findings) -> None:
    stream = findings.stream("Nightscout", Unit.MGDL, is_unit_fixed=True)
    kind = record.get("type")
    if record.get("isValid") is False:
        findings.skip("a deleted record")
    elif kind == "sgv" or (kind is None and "sgv" in record):
        _take_entry(record, stream)
    elif kind in ("mbg", "cal"):
        findings.skip(NOT_A_READING)
    elif not _take_treatment(record, stream):
        findings.skip(OTHER_EVENT)


def recognise(header: Header, findings: Findings) -> Section | None:
    at = {name: header.named(name.lower().replace("_", "")) for name in _FIELDS}
    has_entries = ABSENT not in (at["sgv"], at["dateString"])
    has_treatments = ABSENT not in (at["eventType"], at["created_at"])
    if not has_entries and not (has_treatments and header.find("^(insulin|carbs)$") != ABSENT):
        return None
    present = [(name, column) for name, column in at.items() if column != ABSENT]
    is_valid = header.named("isvalid")

    def take(row: Row) -> None:
        record: dict[str, object] = {name: row[column] for name, column in present if row[column]}
        record["isValid"] = row[is_valid].lower() != "false"
        for name in _AMOUNTS:
            if name in record and is_number(row[at[name]]):
                record[name] = read_number(row[at[name]])
        if not math.isnan(read_time(row[at["dateString"]])[2]):
            record.pop("date", None)  # a spreadsheet may have rounded its thirteen digits
        take_record(record, findings)

    return Section(first_of(at["dateString"], at["created_at"]), take)


def _take_entry(entry: Record, stream: Stream) -> None:
    """Not as the live feed does: closed loops upload real values under 39 and over 400."""
    written = text_of(entry, "dateString")
    time = text_of(entry, "date")
    if not read_number(time) > 1e9:
        time = written or time
    if stream.add_glucose(time, text_of(entry, "sgv")):
        offset_min = read_number(text_of(entry, "utcOffset")) or math.nan
        stream.add_local_time(time, written, offset_min)


def _take_treatment(record: Record, stream: Stream) -> bool:
    # Here, because that package brings the HTTP client with it.
    from firmware_bridge.nightscout import treatment_from_record

    # It would refuse a time without a zone, which a file may have and --timezone settles.
    treatment = treatment_from_record({**record, "created_at": 1})
    if treatment is None:
        return False
    time = text_of(record, "created_at") or text_of(record, "date")
    stream.add_dose("bolus_u", time, treatment.bolus_u)
    stream.add_dose("carbs_g", time, treatment.carbs_g)
    if treatment.basal_u_per_h is not None:
        stream.add_dose("basal_u_per_h", time, treatment.basal_u_per_h)
    return True
