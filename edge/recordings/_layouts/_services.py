"""Tidepool, Nightscout and Apple Health: typed records, which the first two also give as tables."""

import math
import re

from edge.core import Unit

from .. import _cells as words
from .._cells import is_number, read_number
from .._doses import reason_to_skip
from .._findings import (
    DELETED,
    NOT_A_READING,
    NOT_GIVEN,
    OTHER_EVENT,
    Evidence,
    Findings,
    Kind,
    Stream,
)
from .._records import Record, text_of
from .._tables import Row
from .._times import read_time
from ._header import ABSENT, Header, Section, first_of

_TIDEPOOL_FIELDS = (
    *("units", "value", "normal", "extended", "rate", "deliveryType", "carbInput", "nutrition"),
    *("deviceTime", "deviceId", "timezoneOffset"),
)
_ONLY_IN_TIDEPOOL = {"uploadId", "deviceId", "deviceTime", "timezoneOffset"}
_TYPE_OF_SHEET = {"cgm": "cbg", "boluscalculator": "wizard"}
_NET_CARBS = re.compile(r"""net['"]: ?([\d.]+)""")
_AMOUNTS = ("insulin", "carbs", "absolute", "rate", "percent", "duration")
_NIGHTSCOUT_FIELDS = (
    *_AMOUNTS,
    *("date", "dateString", "created_at", "utcOffset", "sgv", "type", "eventType", "notes", "temp"),
    "device",
)
_HEALTH_BASAL, _HEALTH_BOLUS = "1", "2"


def is_tidepool(record: Record) -> bool:
    if "type" not in record or "time" not in record:
        return False
    return record["type"] in ("cbg", "smbg", "wizard") or not _ONLY_IN_TIDEPOOL.isdisjoint(record)


def take_tidepool(record: Record, findings: Findings) -> None:
    kind, time = words.squash(text_of(record, "type")), text_of(record, "time")
    kind = _TYPE_OF_SHEET.get(kind, kind)
    # Tidepool stores mmol/L for everyone.
    device = text_of(record, "deviceId") if kind == "cbg" else ""
    stream = findings.stream("Tidepool", device=device, is_unit_fixed=True, is_utc=True)
    if kind == "cbg":
        scale = stream.scale_from(words.unit_in(text_of(record, "units")))
        if stream.add_glucose(time, text_of(record, "value"), scale=scale):
            offset_min = read_number(text_of(record, "timezoneOffset"))
            stream.add_local_time(time, text_of(record, "deviceTime"), offset_min)
    elif not _take_tidepool_dose(kind, time, record, stream):
        findings.skip(NOT_A_READING if kind == "smbg" else OTHER_EVENT)


def tidepool(header: Header, findings: Findings) -> Section | None:
    time, kind = header.named("zulutime", "time"), header.named("tidepooldatatype", "type")
    is_workbook = header.named("zulutime") != ABSENT
    is_table = kind != ABSENT and header.named("uploadid", "devicetime") != ABSENT
    if time == ABSENT or not (is_table or (is_workbook and (header.sheet or kind != ABSENT))):
        return None
    at = {name: header.named(name.lower()) for name in _TIDEPOOL_FIELDS} | {"time": time}
    present = [(name, column) for name, column in at.items() if column != ABSENT]

    def take(row: Row) -> None:
        record = {name: row[column] for name, column in present}
        take_tidepool(record | {"type": row[kind] or header.sheet}, findings)

    return Section(time, take)


def _take_tidepool_dose(kind: str, time: str, record: Record, stream: Stream) -> bool:
    if kind == "bolus":
        parts_u = (read_number(text_of(record, name) or "0") for name in ("normal", "extended"))
        return stream.add_dose("bolus_u", time, round(sum(parts_u), 3))
    if kind == "wizard":  # its bolus has a record of its own
        return stream.add_dose("carbs_g", time, text_of(record, "carbInput"))
    if kind == "food":
        net = _NET_CARBS.search(str(record.get("nutrition")))
        return net is not None and stream.add_dose("carbs_g", time, net[1])
    if kind == "basal":
        is_suspended = text_of(record, "deliveryType").lower() == "suspend"
        return stream.add_dose(
            "basal_u_per_h", time, 0 if is_suspended else text_of(record, "rate")
        )
    return False


def is_nightscout(record: Record) -> bool:
    if "eventType" in record or "dateString" in record:
        return True
    if "created_at" in record and ("insulin" in record or "carbs" in record):
        return True
    return "date" in record and ("sgv" in record or record.get("type") in ("mbg", "cal"))


def take_nightscout(record: Record, findings: Findings) -> None:
    kind = record.get("type")
    is_entry = kind == "sgv" or (kind is None and "sgv" in record)
    device = text_of(record, "device") if is_entry else ""
    stream = findings.stream("Nightscout", Unit.MGDL, device=device, is_unit_fixed=True)
    if record.get("isValid") is False:
        findings.skip(DELETED)
    elif is_entry:
        _take_entry(record, stream)
    elif record.get("insulin") and _is_not_given(record):
        findings.skip(NOT_GIVEN)
    elif kind in ("mbg", "cal"):
        findings.skip(NOT_A_READING)
    elif not _take_treatment(record, stream):
        findings.skip(OTHER_EVENT)


def nightscout(header: Header, findings: Findings) -> Section | None:
    at = {name: header.named(name.lower().replace("_", "")) for name in _NIGHTSCOUT_FIELDS}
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
        take_nightscout(record, findings)

    return Section(first_of(at["dateString"], at["created_at"]), take)


def _is_not_given(record: Record) -> bool:
    labels = (text_of(record, name) for name in ("type", "eventType"))
    return any(reason_to_skip("type", label, is_insulin=True) == NOT_GIVEN for label in labels)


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


def take_apple_health(record: Record, findings: Findings) -> None:
    kind, time, value = record["type"], text_of(record, "startDate"), text_of(record, "value")
    unit = text_of(record, "unit")
    stream = findings.stream("Apple Health", device=text_of(record, "sourceName"))
    if kind.endswith("BloodGlucose"):
        if record.get("HKWasUserEntered") == "1":
            findings.skip(NOT_A_READING)
            return
        # A meter's app writes here too, and only its pace tells it from a sensor's.
        stream.evidence, stream.place = Evidence.NAME, "one of its apps"
        stream.add_glucose(time, value, scale=stream.scale_from(words.unit_in(unit)))
        return
    reason = record.get("HKInsulinDeliveryReason")
    dose: Kind = "bolus_u" if reason == _HEALTH_BOLUS else "any_insulin_u"
    if kind.endswith("Carbohydrates"):
        dose = "carbs_g"
    if reason == _HEALTH_BASAL:
        findings.skip("basal insulin, given as an amount and not a rate")
    elif unit != ("g" if dose == "carbs_g" else "IU"):
        findings.skip("insulin or carbohydrate in an unknown unit")
    elif not stream.add_dose(dose, time, value):
        findings.skip(OTHER_EVENT)
