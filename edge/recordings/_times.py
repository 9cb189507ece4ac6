"""The date and time in a cell, as written. NaN stands for a part that is not there.

Which number is the day can only be told from the whole file.
"""

import math
import re
import unicodedata
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from edge.core import DAY_S, HOUR_S

from ._cells import fold

WrittenTime = tuple[float, float, float]
"""A day code, seconds into that day, and seconds ahead of UTC."""

_NO_TIME = (math.nan, math.nan, math.nan)
_MAX_TIME_CHARS = 80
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
_COMPACT_TIME = re.compile(r"((?:19|20)\d{6})[T _-]?(\d\d)(\d\d)(\d\d)?(\D.*)?")
_DOTTED_CLOCK = re.compile(r"(.{6,}?)[T ,]+(\d\d?)[.h-](\d\d)(?:[.-](\d\d))?(\D.*)?")
_CLOCK_FIRST = re.compile(r"(\d\d?:[\d:]+(?:\s?[AaPp][Mm])?)[ ,]+(.+)")
_YEAR_LAST = re.compile(r"(\D+ \d\d?) (\d\d:.*) (\d{4})")
_HALF_DAY_FIRST = re.compile(r"(.*?)\s*(?:(午前|上午|오전)|午後|下午|오후)\s*(\d[\d:]+)")
_ZONE = re.compile(
    r"\b[A-Z][A-Za-z]+(/[A-Z][\w-]+){1,2}|(\b(UTC|GMT) ?|^)[-+\u2212]\d\d?(:?\d\d)?\b"
    rf"|\b({'|'.join(_ZONE_HOURS)})\b(?! ?[-+\u2212]| [Oo]ff)"
)
Order = Literal["dmy", "mdy", "ymd"]

UNDECIDED = 1_000_000
"""A day code below this counts days from 1970; one above holds three numbers as written."""

YEARS = range(1880, 2200)

_EPOCH_ORDINAL = date(1970, 1, 1).toordinal()
_FIRST_TWO_DIGIT_YEAR = 1960
_NUMERIC = re.compile(r"(?:[a-z]{2,10}\.?,? )?(\d{1,4})[-/. ] ?(\d\d?)[-/. ] ?(\d{1,4})", re.ASCII)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)", re.ASCII)
_BEFORE_THE_CLOCK = re.compile(r"( (at|um|a|om|alle|a las|kl\.?))?[-t,.@ ]*$")
_EAST_ASIAN_DATE = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일](?: ?\(.\))?")
# A word must be one of these or its beginning. To begin alike is not enough: see November.
_MONTHS = (
    "january januari januar janvier janeiro janner enero gennaio ianuarie tammikuuta",
    "february februari februarie fevrier febrero febbraio fevereiro helmikuuta",
    "march marz maerz mars marzo marco marca marec marts martie maart mrz mrt maaliskuuta",
    "april aprile aprilie avril abril huhtikuuta",
    "mayo maio maja maggio mei toukokuuta",
    "june junio junho juin giugno iunie kesakuuta",
    "july julio julho juillet luglio iulie heinakuuta",
    "augustus augusti aout agosto elokuuta",
    "september septembre septembrie septiembre setiembre settembre setembro syyskuuta",
    "october octobre octubre octombrie oktober ottobre outubro lokakuuta",
    "november novembre noviembre novembro noiembrie marraskuuta",
    "december decembre decembrie dezember desember diciembre dicembre dezembro joulukuuta",
)


def read_time(cell: str) -> WrittenTime:
    # Dates and clock times both recur, so each half is parsed once and then remembered.
    colon = cell.find(":")
    if colon > 5:
        start = colon - 2 if cell[colon - 2].isdigit() else colon - 1
        day, clock = read_day(cell[:start]), read_clock(cell[start:])
        if clock and not math.isnan(day):
            return day, clock[0], clock[1]
    return _read_rare_time(cell) if 5 <= len(cell) <= _MAX_TIME_CHARS else _NO_TIME


def has_date(cell: str) -> bool:
    return not math.isnan(read_time(cell)[0])


@lru_cache(maxsize=8192)
def read_clock(text: str) -> tuple[float, float] | None:
    """Seconds into the day, and seconds ahead of UTC."""
    match = len(text) <= _MAX_TIME_CHARS and _CLOCK.fullmatch(_with_half_day_last(text))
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


def _with_half_day_last(text: str) -> str:
    match = not text.isascii() and _HALF_DAY_FIRST.fullmatch(text)
    return f"{match[1]} {match[3]} {'AM' if match[2] else 'PM'}".lstrip() if match else text


@lru_cache(maxsize=256)
def read_zone(text: str, given: tzinfo | None = None) -> tzinfo | None:
    """The zone or offset that a text names. An abbreviation of the given zone means that zone."""
    text = unicodedata.normalize("NFKC", text)
    for match in _ZONE.finditer(text if "/" in text or " " in text else text.upper()):
        if given and match[0] in abbreviations(given):
            return given
        if clock := read_clock(f"00:00 {match[0]}"):
            return timezone(timedelta(seconds=clock[1])) if clock[1] else UTC
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            return ZoneInfo(match[0])
    return None


def abbreviations(zone: tzinfo) -> dict[str, datetime]:
    """For winter and summer, each with a moment at which it holds."""
    moments = (datetime(2025, month, 15, tzinfo=zone) for month in (1, 7))
    # London calls its winter time GMT, but a file that says so means UTC all year.
    return {name: at for at in moments if (name := at.tzname() or "").isalpha() and name != "GMT"}


def _read_rare_time(cell: str) -> WrittenTime:
    if (reordered := _with_half_day_last(cell)) != cell:
        return read_time(reordered)
    if (match := _COMPACT_TIME.fullmatch(cell)) and not math.isnan(read_day(match[1])):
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


@lru_cache(maxsize=4096)
def read_day(text: str) -> float:
    """A day code, or NaN."""
    if not 6 <= len(text) <= 40:
        return math.nan
    text = _BEFORE_THE_CLOCK.sub("", fold(text)).lstrip("'=\"")
    if (
        match := _NUMERIC.fullmatch(text)
        or _COMPACT.fullmatch(text)
        or _EAST_ASIAN_DATE.fullmatch(text)
    ):
        first, second, third = map(int, match.groups())
        if len(match[1]) == 4:
            return _days_from_1970(first, second, third)
        if len(match[1]) > 2 or len(match[3]) not in (2, 4) or (third > 99 and third not in YEARS):
            return math.nan
        return UNDECIDED + 10_000 * third + 100 * second + first
    return _read_with_month_name(text)


def decide_day(code: float, order: Order) -> float:
    """Days from 1970, or NaN if there is no such date in this order."""
    if not code >= UNDECIDED:
        return code
    third, rest = divmod(int(code) - UNDECIDED, 10_000)
    second, first = divmod(rest, 100)
    if order == "ymd":
        return _days_from_1970(_full_year(first), second, third)
    day, month = (first, second) if order == "dmy" else (second, first)
    return _days_from_1970(_full_year(third), month, day)


def _read_with_month_name(text: str) -> float:
    numbers = re.findall(r"[0-9]+", text)
    months = [month for word in re.findall("[a-z]{3,}", text) if (month := _month_named(word))]
    if len(numbers) != 2 or not months or not re.fullmatch(r"[\w ,./-]+", text):
        return math.nan
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    if len(day) > 2 or len(year) not in (2, 4):
        return math.nan
    # The last one: "mar" is also a weekday.
    return _days_from_1970(_full_year(int(year)), months[-1], int(day))


def _month_named(word: str) -> int | None:
    months = [number for number, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return months[0] if len(months) == 1 or word == "mar" else None


def _full_year(year: int) -> int:
    return year if year > 99 else _FIRST_TWO_DIGIT_YEAR + (year - _FIRST_TWO_DIGIT_YEAR) % 100


def _days_from_1970(year: int, month: int, day: int) -> float:
    try:
        return date(year, month, day).toordinal() - _EPOCH_ORDINAL if year in YEARS else math.nan
    except ValueError:
        return math.nan
