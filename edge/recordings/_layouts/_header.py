"""A row that may name columns, where it keeps its times, and how the rows under it are read."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from statistics import median

from edge.core import Unit

from .. import _cells as words
from .._cells import is_number, name_column
from .._findings import Stream
from .._recording import RecordingError
from .._tables import Row
from .._times import Order, has_date, read_clock, read_time

_MAX_COLUMNS_DESCRIBED = 8
_PERSONS_NAME = r"[A-Z][a-z]+( [A-Z][a-z]+)?"
_NO_PERSON = rf"{words.GLUCOSE}|{words.INSULIN}|{words.CARBS}|{words.NOT_GLUCOSE}"

ABSENT = -1
"""The index of a column that is not there. Every row is given an empty last cell."""
_OTHER_TIME = (
    r"birth|geburt|naiss|nacim|\bdob\b|upload|export|modif|updated|previous|\bnew\b|\bend|session"
    r"|insert|zone|offset|duration|transmit|internal"
)
_UTC = r"\b(utc|gmt|zulu)\b(?! ?[-+] ?\d)"
_OFFSET = r"^(utc|tz|time ?zone|gmt) ?off ?set"
_ZONE = re.compile(r"(GMT|UTC)[-+]\d\d:\d\d")
_CLOCK_IN_DATE = re.compile(r"[T ]\d\d?:.*")
_DOTTED_CLOCK = re.compile(r"[012]?\d\.[0-5]\d(\.[0-5]\d)?")


@dataclass(frozen=True)
class Header:
    names: Row
    above: Row = field(default_factory=list)
    below: list[Row] = field(default_factory=list)
    sheet: str = ""
    title: str = ""
    """The line above if it stands alone, else the sheet's or file's name."""
    has_names: bool = True
    """False if the names are not the file's own."""

    def find_all(self, *patterns: str, unless: str = "(?!)") -> list[int]:
        """The columns whose name matches every pattern."""
        return [
            column
            for column, name in enumerate(map(words.fold, self.names))
            if all(re.search(p, name) for p in patterns) and not re.search(unless, name)
        ]

    def find(self, *patterns: str, unless: str = "(?!)") -> int:
        return first_of(*self.find_all(*patterns, unless=unless))

    def named(self, *squashed: str) -> int:
        """The column with the first of these names that is there, spaces and case aside."""
        names = list(map(words.squash, self.names))
        return first_of(*(names.index(name) for name in squashed if name in names))

    def matching(self, pattern: str) -> int:
        """The first column whose whole name, in lower case and without spaces or signs, fits."""
        names = enumerate(map(words.squash, self.names))
        return first_of(*(column for column, name in names if re.fullmatch(pattern, name)))

    def chosen(self, name: str | None) -> int:
        """The column that a user means by a name, or by a number from 1."""
        if name and name.isdecimal() and name not in self.names:
            return int(name) - 1 if 0 < int(name) <= len(self.names) else ABSENT
        if name and name in self.names:
            return self.names.index(name)
        return self.named(words.squash(name)) if name and words.squash(name) else ABSENT

    def describe(self) -> str:
        """What each column holds, for a message."""
        filled = [column for column in range(len(self.names)) if any(self.cells(column))]
        more = ", and more" if len(filled) > _MAX_COLUMNS_DESCRIBED else ""
        return ", ".join(map(self.describe_column, filled[:_MAX_COLUMNS_DESCRIBED])) + more

    def describe_column(self, column: int) -> str:
        holds = "text"
        if self.mostly(column, lambda cell: has_date(cell) or read_clock(cell)):
            holds = "times"
        elif self.mostly(column, is_number):
            numbers = map(words.read_number, filter(is_number, self.cells(column)))
            holds = f"numbers around {median(numbers):g}"
        return f"{holds} in {name_column(column + 1, self.shown_name(column))}"

    def shown_name(self, column: int) -> str:
        """Empty if it may be a person's: people head a column of readings with whose they are."""
        name = self.names[column]
        may_be_person = re.fullmatch(_PERSONS_NAME, name) and not words.says(name, _NO_PERSON)
        return "" if may_be_person and self.mostly(column, is_number) else name

    def unit(self, column: int) -> Unit | None:
        return words.unit_in(self.names[column]) if 0 <= column < len(self.names) else None

    def cells(self, column: int) -> Iterator[str]:
        """What the next rows hold in this column."""
        return (row[column] for row in self.below if 0 <= column < len(row) and row[column])

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        results = [bool(test(cell)) for cell in self.cells(column)]
        return 2 * sum(results) > len(results)


@dataclass(frozen=True)
class Section:
    """How to read the rows under one header."""

    time_column: int
    take: Callable[[Row], None]
    known: Collection[int] | None = None
    """The columns that it uses or has a reason to leave. None for all."""
    retitle: Callable[[str], None] | None = None
    """Told of each title between the rows. Only tables that no vendor made have it."""


def first_of(*columns: int) -> int:
    return next((column for column in columns if column != ABSENT), ABSENT)


def refuse_split_number(row: Row, column: int) -> None:
    """For a row with more cells than its header: 5,6 without quotes would be read as 5."""
    if row[column].isdigit() and row[column + 1].isdigit():
        raise RecordingError(
            "a row has more cells than the header, as when a decimal comma is also the separator. "
            "Save it with semicolons or decimal points."
        )


@dataclass(frozen=True)
class TimeColumns:
    date: int
    clock: int = ABSENT
    suffix: int = ABSENT
    """AM or PM, or a zone."""
    local: int = ABSENT
    """The person's own clock, beside a time in UTC."""
    is_utc: bool = False
    offset: int = ABSENT

    def local_time_noter(self, stream: Stream) -> Callable[[str, Row], None] | None:
        """For a table that gives the person's own clock or offset beside each time."""
        if self.local == self.offset == ABSENT:
            return None
        return lambda time, row: stream.add_local_time(
            time, row[self.local], _offset_min(row[self.offset])
        )

    def reader(self) -> Callable[[Row], str]:
        date, clock, half = self.date, self.clock, self.suffix
        if clock == ABSENT and half == ABSENT:
            return itemgetter(date)
        if clock == ABSENT:
            return lambda row: f"{row[date]} {row[half]}"

        def joined(row: Row) -> str:
            day = _CLOCK_IN_DATE.sub("", row[date]) if ":" in row[date] else row[date]
            return f"{day} {row[clock]} {row[half]}".rstrip()

        return joined


def find_time_columns(header: Header, chosen: Sequence[int] = ()) -> TimeColumns | None:
    named = list(chosen) or header.find_all(words.TIME, unless=_OTHER_TIME)
    unnamed = [] if chosen else [c for c in header.find_all(unless=_OTHER_TIME) if c not in named]
    if not named:  # a name may explain its format, as in "Time (with zone offset)"
        named = [c for c in header.find_all("^time|^date") if header.mostly(c, has_date)]
        named = [c for c in named if words.says(header.names[c], "zone|offset")]
    offset = header.find(_OFFSET)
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
            date, ABSENT, first_of(*halves), local if zoned else ABSENT, date in utc_named, offset
        )
    date = first_of(*dated, *named)
    clock = first_of(*(c for c in clocks if c != date))
    if date == ABSENT:
        return None
    is_utc = bool({date, clock} & {*utc_named})
    zones = [c for c in header.find_all("zone") if not is_utc and header.mostly(c, _ZONE.fullmatch)]
    return TimeColumns(date, clock, first_of(*halves, *zones), is_utc=is_utc, offset=offset)


def stated_date_order(name: str) -> Order | None:
    """From a pattern in the column's name, such as DD/MM/YYYY."""
    if words.says(name, r"\b(dd|tt|jj|gg)\W?mm\W?(yy|jj|aa)"):
        return "dmy"
    return "mdy" if words.says(name, r"\bmm\W?dd\W?yy") else None


def _has_zone(cell: str) -> bool:
    return not math.isnan(read_time(cell)[2])


def _has_offset(header: Header, column: int) -> bool:
    return header.mostly(column, lambda cell: abs(read_time(cell)[2]) > 0)


def _offset_min(cell: str) -> float:
    """From +02:00, or a number of hours, minutes or seconds."""
    if ":" in cell:
        clock = read_clock("00:00" + (cell if cell[0] in "+-" else f"+{cell}"))
        return clock[1] / 60 if clock else math.nan
    number = words.read_number(cell)
    return 60 * number if abs(number) <= 14 else number if abs(number) <= 840 else number / 60
