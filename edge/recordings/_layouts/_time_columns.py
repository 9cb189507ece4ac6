"""Where a table keeps its times, by what the columns hold and then by their names."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter

from .. import _words as words
from .._days import Order
from .._numbers import is_number
from .._table import Row
from .._times import has_date, read_clock, read_time
from ._header import ABSENT, Header, first_of

_OTHER_TIME = (
    r"birth|geburt|naiss|nacim|\bdob\b|upload|export|modif|updated|previous|\bnew\b|\bend|session"
    r"|insert|zone|offset|duration|transmit|internal"
)
_UTC = r"\b(utc|gmt|zulu)\b(?! ?[-+] ?\d)"
_CLOCK_IN_DATE = re.compile(r"[T ]\d\d?:.*")
_DOTTED_CLOCK = re.compile(r"[012]?\d\.[0-5]\d(\.[0-5]\d)?")


@dataclass(frozen=True)
class TimeColumns:
    date: int
    clock: int = ABSENT
    half_of_day: int = ABSENT
    local: int = ABSENT
    """The person's own clock, beside a time in UTC."""
    is_utc: bool = False

    def reader(self) -> Callable[[Row], str]:
        date, clock, half = self.date, self.clock, self.half_of_day
        if clock == ABSENT and half == ABSENT:
            return itemgetter(date)
        if clock == ABSENT:
            return lambda row: f"{row[date]} {row[half]}"

        def joined(row: Row) -> str:
            day = _CLOCK_IN_DATE.sub("", row[date]) if ":" in row[date] else row[date]
            return f"{day} {row[clock]} {row[half]}".rstrip()

        return joined


def find_time_columns(header: Header) -> TimeColumns | None:
    named = header.find_all(words.TIME, unless=_OTHER_TIME)
    unnamed = [c for c in header.find_all(unless=_OTHER_TIME) if c not in named]
    # A long number counts as a time only under such a name: it may be a serial number.
    dated = [c for c in named if header.mostly(c, has_date)]
    dated += [c for c in unnamed if header.mostly(c, lambda t: has_date(t) and not is_number(t))]
    clocks = [c for c in named if header.mostly(c, _DOTTED_CLOCK.fullmatch)]
    clocks = [c for c in named + unnamed if header.mostly(c, read_clock)] or clocks
    halves = [c for c in named + unnamed if header.mostly(c, lambda t: t.upper() in ("AM", "PM"))]
    whole = [c for c in dated if any(read_time(cell)[1] > 0 for cell in header.cells(c))]
    whole = [c for c in whole if len(set(header.cells(c))) > 1] or whole
    utc_named = header.find_all(_UTC)
    if whole:
        zoned = [c for c in whole if c in utc_named or header.mostly(c, _has_zone)]
        date = first_of(*zoned, *whole)
        others = [c for c in whole if c != date and c in named and c not in utc_named]
        local = first_of(*(c for c in others if c not in zoned or _has_offset(header, c)))
        return TimeColumns(
            date, ABSENT, first_of(*halves), local if zoned else ABSENT, date in utc_named
        )
    date = first_of(*dated, *named)
    clock = first_of(*(c for c in clocks if c != date))
    if date == ABSENT:
        return None
    return TimeColumns(date, clock, first_of(*halves), is_utc=bool({date, clock} & {*utc_named}))


def stated_date_order(name: str) -> Order | None:
    """From a pattern in the column's name, such as DD/MM/YYYY."""
    if words.says(name, r"\b(dd|tt|jj|gg)\W?mm\W?(yy|jj|aa)"):
        return "dmy"
    return "mdy" if words.says(name, r"\bmm\W?dd\W?yy") else None


def _has_zone(cell: str) -> bool:
    return not math.isnan(read_time(cell)[2])


def _has_offset(header: Header, column: int) -> bool:
    return header.mostly(column, lambda cell: abs(read_time(cell)[2]) > 0)
