"""The time in a cell, as written. NaN stands for a part that is not there."""

import math
import re
from functools import lru_cache

from edge.core import DAY_S, HOUR_S

from ._days import read_day

WrittenTime = tuple[float, float, float]
"""A day code, seconds into that day, and seconds ahead of UTC."""

_NO_TIME = (math.nan, math.nan, math.nan)
_LONGEST_TIME_CHARS = 80
_EPOCH_RANGE_S = (3e8, 7e9)  # 1979 to 2191
_SPREADSHEET_RANGE_DAYS = (30_000, 70_000)
_SPREADSHEET_DAYS_AT_1970 = 25_569
_ZONE_HOURS = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1,
    "MESZ": 2, "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7,
    "MDT": -6, "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
}  # fmt: skip
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?|uhr|uur|h)?"
    rf"\s*(?P<zone>{'|'.join(_ZONE_HOURS)}|[a-z]{{2,3}}t)?"
    r"\s*(?:(?P<sign>[-+\u2212])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?)?"
    r"""(?:\s*[\[(].*[\])])?"?""",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[0-9]+([.,][0-9]+)?")
_COMPACT = re.compile(r"((?:19|20)\d{6})[T _-]?(\d\d)(\d\d)(\d\d)?(\D.*)?")
_DOTTED_CLOCK = re.compile(r"(.{6,}?)[T ,]+(\d\d?)[.h-](\d\d)(?:[.-](\d\d))?(\D.*)?")
_CLOCK_FIRST = re.compile(r"(\d\d?:[\d:]+(?:\s?[AaPp][Mm])?)[ ,]+(.+)")
_YEAR_LAST = re.compile(r"(\D+ \d\d?) (\d\d:.*) (\d{4})")


def read_time(cell: str) -> WrittenTime:
    # Dates and clock times both recur, so each half is parsed once and then remembered.
    colon = cell.find(":")
    if colon > 5:
        start = colon - 2 if cell[colon - 2].isdigit() else colon - 1
        day, clock = read_day(cell[:start]), read_clock(cell[start:])
        if clock and not math.isnan(day):
            return day, clock[0], clock[1]
    return _read_rare_time(cell) if 5 <= len(cell) <= _LONGEST_TIME_CHARS else _NO_TIME


def has_date(cell: str) -> bool:
    return not math.isnan(read_time(cell)[0])


@lru_cache(maxsize=8192)
def read_clock(text: str) -> tuple[float, float] | None:
    """Seconds into the day, and seconds ahead of UTC."""
    match = len(text) <= _LONGEST_TIME_CHARS and _CLOCK.fullmatch(text)
    if not match:
        return None
    hour = int(match["hour"])
    if match["half"] and hour <= 12:
        hour = hour % 12 + (12 if match["half"] in "pP" else 0)
    second = float((match["second"] or "0").replace(",", "."))
    clock_s = HOUR_S * hour + 60 * int(match["minute"]) + second
    offset_s = HOUR_S * _ZONE_HOURS.get((match["zone"] or "").upper(), math.nan)
    if match["sign"]:
        offset_s = HOUR_S * int(match["hours"]) + 60 * int(match["minutes"] or 0)
        offset_s *= 1 if match["sign"] == "+" else -1
    return (clock_s, offset_s) if clock_s <= DAY_S else None


def _read_rare_time(cell: str) -> WrittenTime:
    if (match := _COMPACT.fullmatch(cell)) and not math.isnan(read_day(match[1])):
        return _join(match[1], f"{match[2]}:{match[3]}:{match[4] or '00'}{match[5] or ''}")
    if len(cell) != len("20260302") and _NUMBER.fullmatch(cell):
        return _read_count(float(cell.replace(",", ".")))
    if not math.isnan(day := read_day(cell)):
        return day, math.nan, math.nan
    if match := _DOTTED_CLOCK.fullmatch(cell):
        return _join(match[1], f"{match[2]}:{match[3]}:{match[4] or '00'}{match[5] or ''}")
    if match := _CLOCK_FIRST.fullmatch(cell):
        return _join(match[2], match[1])
    if match := _YEAR_LAST.fullmatch(cell):
        return _join(f"{match[1]} {match[3]}", match[2])
    return _read_count(float(cell.replace(",", "."))) if _NUMBER.fullmatch(cell) else _NO_TIME


def _join(day_text: str, clock_text: str) -> WrittenTime:
    day, clock = read_day(day_text), read_clock(clock_text)
    return (day, *clock) if clock and not math.isnan(day) else _NO_TIME


def _read_count(count: float) -> WrittenTime:
    """Seconds from 1970 down to nanoseconds, or a spreadsheet's days."""
    for per_second in (1, 1e3, 1e6, 1e9):
        if _EPOCH_RANGE_S[0] <= count / per_second < _EPOCH_RANGE_S[1]:
            day, clock_s = divmod(count / per_second, DAY_S)
            return day, clock_s, 0.0
    if _SPREADSHEET_RANGE_DAYS[0] <= count < _SPREADSHEET_RANGE_DAYS[1]:
        day, clock_s = divmod(round((count - _SPREADSHEET_DAYS_AT_1970) * DAY_S), DAY_S)
        return day, clock_s, math.nan
    return _NO_TIME
