"""The date in a cell. Which number is the day can only be told from the whole file."""

import math
import re
from datetime import date
from functools import lru_cache
from typing import Literal

from ._words import fold

Order = Literal["dmy", "mdy", "ymd"]

UNDECIDED = 1_000_000
"""A day code below this counts days from 1970; one above holds three numbers as written."""

YEARS = range(1880, 2200)

_EPOCH_ORDINAL = date(1970, 1, 1).toordinal()
_FIRST_TWO_DIGIT_YEAR = 1960
_NUMERIC = re.compile(r"(?:[a-z]{2,10}\.?,? )?(\d{1,4})[-/. ] ?(\d\d?)[-/. ] ?(\d{1,4})", re.ASCII)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)", re.ASCII)
_BEFORE_THE_CLOCK = re.compile(r"( (at|um|a|om|alle|a las|kl\.?))?[-t,.@ ]*$")
_MONTHS = (
    "jan|ene|gen", "fe[bv]", "mar|mrz|maa|mrt", "a[pbv]r", "ma[yig]|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "se[pt]", "o[ckt]t|out", "nov", "d[ei][cz]",
)  # fmt: skip


@lru_cache(maxsize=4096)
def read_day(text: str) -> float:
    """A day code, or NaN."""
    if not 6 <= len(text) <= 40:
        return math.nan
    text = _BEFORE_THE_CLOCK.sub("", fold(text)).lstrip("'=\"")
    if match := _NUMERIC.fullmatch(text) or _COMPACT.fullmatch(text):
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
    months = [
        number
        for word in re.findall("[a-z]{3,}", text)
        for number, pattern in enumerate(_MONTHS, start=1)
        if re.match(pattern, word)
    ]
    if len(numbers) != 2 or not months or not re.fullmatch(r"[\w ,./-]+", text):
        return math.nan
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    if len(day) > 2 or len(year) not in (2, 4):
        return math.nan
    # The last one: "mardi" and "martes" are weekdays.
    return _days_from_1970(_full_year(int(year)), months[-1], int(day))


def _full_year(year: int) -> int:
    return year if year > 99 else _FIRST_TWO_DIGIT_YEAR + (year - _FIRST_TWO_DIGIT_YEAR) % 100


def _days_from_1970(year: int, month: int, day: int) -> float:
    try:
        return date(year, month, day).toordinal() - _EPOCH_ORDINAL if year in YEARS else math.nan
    except ValueError:
        return math.nan
