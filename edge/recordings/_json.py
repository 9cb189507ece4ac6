"""JSON as a stream of records: an array, one record a line, or arrays in a wrapper object."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ._limits import MOST_RECORD_CHARS, Budget, too_large
from ._recording import RecordingError

Record = Mapping[str, Any]

_BETWEEN_RECORDS = re.compile(r"[^{]*")
_MARKS_OF_A_RECORD = {"type", "eventType", "sgv"}
_DEEPEST_WRAPPER = 3


def split_records(blocks: Iterator[str], budget: Budget) -> Iterator[Record]:
    decode = json.JSONDecoder(strict=False).raw_decode
    text, at, is_all_read = "", 0, False
    wrappers_left = _DEEPEST_WRAPPER
    while True:
        while not is_all_read and len(text) - at < MOST_RECORD_CHARS:
            block = next(blocks, None)
            text, at, is_all_read = text[at:] + (block or ""), 0, block is None
        if text[at : at + 1] != "{":
            between = _BETWEEN_RECORDS.match(text, at)
            at = between.end() if between else at
            if at == len(text) and is_all_read:
                return
            continue
        try:
            record, at = decode(text, at)
        except (ValueError, RecursionError) as error:
            if is_all_read or not _ran_out_of_text(error, text):
                raise RecordingError("its JSON is damaged or cut short.") from error
            if not wrappers_left:
                raise too_large(f"{MOST_RECORD_CHARS:,} characters in a record") from error
            # Too long for a record, so it wraps them: go on inside it.
            wrappers_left, at = wrappers_left - 1, at + 1
        else:
            for inner in _unwrap(record, _DEEPEST_WRAPPER):
                budget.spend(rows=1)
                yield inner


def _ran_out_of_text(error: Exception, text: str) -> bool:
    if not isinstance(error, json.JSONDecodeError):
        return False
    return error.msg.startswith("Unterminated string") or len(text) - error.pos < 16


def _unwrap(record: Record, depth: int) -> list[Record]:
    if not depth or not _MARKS_OF_A_RECORD.isdisjoint(record):
        return [record]
    inside: list[Record] = []
    for value in record.values():
        if isinstance(value, list):
            inside += [item for item in value if isinstance(item, dict)]
        elif isinstance(value, dict) and (deeper := _unwrap(value, depth - 1)) != [value]:
            inside += deeper
    return inside or [record]
