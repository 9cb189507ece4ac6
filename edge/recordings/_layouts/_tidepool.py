"""Tidepool: typed records in UTC, as JSON, as one table, or as a workbook with a sheet a type."""

import re

from .. import _words as words
from .._findings import Findings, Stream
from .._json import Record
from .._numbers import read_number
from .._table import Row
from ._fields import text_of
from ._header import ABSENT, NOT_A_READING, OTHER_EVENT, Header, Section

_FIELDS = (
    *("units", "value", "normal", "extended", "rate", "deliveryType", "carbInput", "nutrition"),
    *("deviceTime", "deviceId", "timezoneOffset"),
)
_OWN_FIELDS = {"uploadId", "deviceId", "deviceTime", "timezoneOffset"}
_TYPE_OF_SHEET = {"cgm": "cbg", "boluscalculator": "wizard"}
_NET_CARBS = re.compile(r"""net['"]: ?([\d.]+)""")


def is_record(record: Record) -> bool:
    if "type" not in record or "time" not in record:
        return False
    return record["type"] in ("cbg", "smbg", "wizard") or not _OWN_FIELDS.isdisjoint(record)


def take_record(record: Record, findings: Findings) -> None:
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
    elif not _take_dose(kind, time, record, stream):
        findings.skip(NOT_A_READING if kind == "smbg" else OTHER_EVENT)


def recognise(header: Header, findings: Findings) -> Section | None:
    time, kind = header.named("zulutime", "time"), header.named("tidepooldatatype", "type")
    is_workbook = header.named("zulutime") != ABSENT
    is_table = kind != ABSENT and header.named("uploadid", "devicetime") != ABSENT
    if time == ABSENT or not (is_table or (is_workbook and (header.sheet or kind != ABSENT))):
        return None
    at = {name: header.named(name.lower()) for name in _FIELDS} | {"time": time}
    present = [(name, column) for name, column in at.items() if column != ABSENT]

    def take(row: Row) -> None:
        record = {name: row[column] for name, column in present}
        take_record(record | {"type": row[kind] or header.sheet}, findings)

    return Section(time, take)


def _take_dose(kind: str, time: str, record: Record, stream: Stream) -> bool:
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
