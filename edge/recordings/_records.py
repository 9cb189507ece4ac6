"""JSON and Apple Health's XML as streams of records."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from ._cells import GLUCOSE, says
from ._findings import Findings
from ._limits import MAX_RECORD_CHARS, Budget, too_large
from ._recording import RecordingError

Record = Mapping[str, Any]

_BETWEEN_RECORDS = re.compile(r"[^{]*")
_LIST_OF_RECORDS = re.compile(r'"([^"]{0,80})"\s*:\s*\[\s*(?=\{|$)')
_MARKS_OF_A_RECORD = {"type", "eventType", "sgv"}
_MAX_WRAPPERS = 3
_MONGO_NUMBERS = {"$numberInt", "$numberLong", "$numberDouble", "$numberDecimal"}
_HEALTH_RECORD = "<Record"
_HEALTH_TYPES = re.compile(
    r"HKQuantityTypeIdentifier(BloodGlucose|InsulinDelivery|DietaryCarbohydrates)[\"']"
)
_HEALTH_RECORD_END = re.compile(
    r"""(?:[^>"']++|"[^"]*+"|'[^']*+')*+(?:(?<=/)>|.*?</Record>)""", re.S
)


@dataclass(frozen=True)
class Records:
    """Each comes with the name of the list that it is in, if that has one."""

    items: Iterator[tuple[str, Record]]
    title: str
    place: str
    is_apple_health: bool = False


def text_of(record: Record, name: str) -> str:
    """A field, read as a table's cell is."""
    value = record.get(name)
    return str(value).strip() if isinstance(value, str | int | float) else ""


def split_json(blocks: Iterator[str], budget: Budget) -> Iterator[tuple[str, Record]]:
    """From an array, one record a line, or arrays in a wrapper object."""
    decode = json.JSONDecoder(strict=False, object_hook=_without_mongo_type).raw_decode
    text, at, is_all_read = "", 0, False
    list_name, is_in_list, wrappers_left = "", False, _MAX_WRAPPERS
    while True:
        while not is_all_read and len(text) - at < MAX_RECORD_CHARS:
            block = next(blocks, None)
            text, at, is_all_read = text[at:] + (block or ""), 0, block is None
        if text[at : at + 1] != "{":
            between = _BETWEEN_RECORDS.match(text, at)
            end = between.end() if between else at
            if text.find("]", at, end) >= 0:
                is_in_list = False
            for name in _LIST_OF_RECORDS.findall(text, at, end):
                list_name = name
            at = end
            if at == len(text) and is_all_read:
                return
            continue
        try:
            record, at = decode(text, at)
        except (ValueError, RecursionError) as error:
            if is_all_read or not _ran_out_of_text(error, text):
                raise RecordingError("its JSON is damaged or cut short.") from error
            # Too long for a record. Unless it stands among records, it may wrap them.
            inner = _LIST_OF_RECORDS.search(text, at)
            if is_in_list or not wrappers_left or not inner or '"sgv"' in text[at : inner.start()]:
                raise too_large(f"{MAX_RECORD_CHARS:,} characters in a record") from error
            list_name, wrappers_left, at = inner[1], wrappers_left - 1, inner.end()
        else:
            is_in_list = True
            for item in _unwrap(list_name, record, _MAX_WRAPPERS):
                budget.spend(rows=1)
                yield item


def _without_mongo_type(fields: dict[str, Any]) -> object:
    """A database dump writes 132 as {"$numberInt": "132"}."""
    if len(fields) != 1:
        return fields
    ((key, value),) = fields.items()
    if key in _MONGO_NUMBERS:
        number = float(str(value))
        return int(number) if number.is_integer() else number
    return value if key in ("$date", "$oid") else fields


def _ran_out_of_text(error: Exception, text: str) -> bool:
    if not isinstance(error, json.JSONDecodeError):
        return False
    return error.msg.startswith("Unterminated string") or len(text) - error.pos < 16


def _unwrap(name: str, record: object, depth: int) -> list[tuple[str, Record]]:
    if not isinstance(record, dict):
        return [(name, {})]
    if not depth or not _MARKS_OF_A_RECORD.isdisjoint(record):
        return [(name, record)]
    inside: list[tuple[str, Record]] = []
    for key, value in record.items():
        if isinstance(value, list):
            inside += [(key, item) for item in value if isinstance(item, dict)]
        elif isinstance(value, dict):
            deeper = _unwrap(key, value, depth - 1)
            inside += deeper if deeper != [(key, value)] else []
        elif isinstance(value, int | float) and says(key, rf"^({GLUCOSE})\w*$|^value$"):
            return [(name, record)]
    return inside or [(name, record)]


def split_apple_health(
    blocks: Iterator[str], budget: Budget, findings: Findings
) -> Iterator[tuple[str, Record]]:
    """Glucose, insulin and carbohydrate, each with its metadata as fields.

    Only these are parsed as XML. That is many times faster, and no entity is ever expanded.
    """
    rest, ending, count = "", "", 0
    for block in blocks:
        ending = (ending + block[-4096:]).rstrip()[-20:]
        pieces = (rest + block).split(_HEALTH_RECORD)
        count += len(pieces) - 1
        rest = pieces.pop() if block else ""
        if len(rest) > MAX_RECORD_CHARS:  # workouts and the like follow the last record
            pieces.append(rest)
            rest = rest[-len(_HEALTH_RECORD) :]
        for piece in filter(_HEALTH_TYPES.search, pieces):
            if record := _health_record(piece):
                budget.spend(rows=1)
                count -= 1
                yield "", record
    if not ending.endswith("</HealthData>"):
        raise RecordingError("its XML is cut short. Export it again.")
    findings.skip("a record of something else, such as steps or heart rate", count)


def _health_record(piece: str) -> Record | None:
    whole = _HEALTH_RECORD_END.match(piece)
    if not _HEALTH_TYPES.search(whole[0] if whole else piece):
        return None
    if not whole and len(piece) > MAX_RECORD_CHARS:
        raise too_large(f"{MAX_RECORD_CHARS:,} characters in a record")
    try:
        element = ElementTree.fromstring(_HEALTH_RECORD + (whole[0] if whole else piece))
    except (ElementTree.ParseError, UnicodeError) as error:
        raise RecordingError("its XML is damaged or cut short. Export it again.") from error
    record = {entry.get("key", ""): entry.get("value") for entry in element} | element.attrib
    return record if _HEALTH_TYPES.match(f'{record.get("type")}"') else None
