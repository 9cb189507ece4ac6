"""A row that may name columns, where it keeps its times, and how the rows under it are read."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from operator import itemgetter
from statistics import median

from edge._terms.times import to_datetime
from edge.core import DAY_S, Unit

from .. import _cells as words
from .._cells import is_number, name_column
from .._findings import Findings, Stream
from .._recording import RecordingError
from .._tables import Row
from .._times import UNDECIDED, Order, abbreviations, has_date, read_clock, read_time, read_zone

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
_TIME_OF_STORAGE = r"creat|erstell|receiv|sync|import|server|stored|saved|logged|entered|ingest"
_SYSTEM_TIME = r"system|factory"
_TIME_OF_READING = r"measur|mess|mesur|start|display|observ|sampl|reading|occur|effective"
_OFFSET = r"^(utc|tz|time ?zone|gmt) ?off ?set|^(tz|time ?zone)$"
_ZONE = r"zon[ae]|\btz\b|off ?set|fuseau"
_STATES_A_ZONE = r"time ?zone|zeitzone|fuseau|zona horaria|tijdzone|\b(times|timestamps|zeiten)\b"
_SAMSUNG = r"^com\.samsung\.s?health"
_HALF_DAY = re.compile(r"[ap]\.? ?m\.?", re.IGNORECASE)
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
    zone_above: str = ""
    """A line before the table that says which zone its times are in."""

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
    half_day: int = ABSENT
    local: int = ABSENT
    """The person's own clock, beside a time in UTC."""
    is_utc: bool = False
    zone: int = ABSENT
    """Each row's zone or offset."""
    stated_zone: str = ""
    """The name or line that gives one zone for all rows."""
    has_rival: bool = False
    """Another column has times too."""

    def note_local_time(self, stream: Stream, time: str, row: Row) -> None:
        """Where the table gives the person's own clock or offset beside each time."""
        if self.local != ABSENT or self.zone != ABSENT:
            zone = _zone_in(row[self.zone], None)
            offset = zone.utcoffset(None) if zone else None
            offset_min = math.nan if offset is None else offset.total_seconds() / 60
            stream.add_local_time(time, row[self.local], offset_min)

    def reader(self, findings: Findings) -> Callable[[Row], str]:
        """Gives a row's time, with its offset unless the zone of the whole part settles that."""
        given, part = findings.options.timezone, findings.part
        written = _with_own_abbreviations(self._joiner(), given)
        if stated := read_zone(self.stated_zone, given):
            findings.zones[part] = stated
        if self.zone == ABSENT:
            return written

        def zoned(row: Row) -> str:
            time, zone = written(row), _zone_in(row[self.zone], given)
            if zone is None:
                return time
            is_fixed = zone.utcoffset(None) is not None
            if not is_fixed and findings.zones.setdefault(part, zone) == zone:
                return time
            return time if self.is_utc else _with_offset(time, zone)

        return zoned

    def _joiner(self) -> Callable[[Row], str]:
        date, clock, half = self.date, self.clock, self.half_day
        if clock == ABSENT and half == ABSENT:
            return itemgetter(date)
        if clock == ABSENT:
            return lambda row: f"{row[date]} {row[half]}"

        def joined(row: Row) -> str:
            day = _CLOCK_IN_DATE.sub("", row[date]) if ":" in row[date] else row[date]
            return f"{day} {row[clock]} {row[half]}".rstrip()

        return joined


def find_time_columns(header: Header, chosen: Sequence[int] = ()) -> TimeColumns | None:
    """When a value was measured. When it was stored counts only if the table has nothing else."""
    # A system's time is the same moment on another clock, so it is right if it names that clock.
    stored = header.find_all(_TIME_OF_STORAGE) + [
        c for c in header.find_all(_SYSTEM_TIME, unless=_UTC) if not header.mostly(c, has_zone)
    ]
    times = _find_times(header, chosen, stored)
    if stored and not (times and (times.clock != ABSENT or _has_clock(header, times.date))):
        times = _find_times(header, chosen, ())
    if times is None:
        return None
    zones = [
        *(c for c in header.find_all(_ZONE) if header.mostly(c, _is_only_a_zone)),
        *(c for c in header.find_all(_OFFSET) if header.mostly(c, is_number)),
    ]
    own = (times.date, times.clock)
    names = [header.names[c] for c in own if c != ABSENT]
    # Samsung Health writes UTC, with the person's offset beside it.
    is_samsung = any(words.says(text, _SAMSUNG) for text in (*header.above[:1], *names))
    is_utc = is_samsung or any(words.says(name, _UTC) for name in names)
    others = [c for c in header.find_all(unless=_OTHER_TIME) if c not in (*own, times.local)]
    return replace(
        times,
        is_utc=is_utc,
        zone=first_of(*zones),
        stated_zone="" if is_utc else next(filter(read_zone, names), header.zone_above),
        has_rival=not chosen
        and any(header.mostly(c, _is_written_date) and _has_clock(header, c) for c in others),
    )


def _find_times(header: Header, chosen: Sequence[int], left: Sequence[int]) -> TimeColumns | None:
    candidates = [c for c in header.find_all(unless=_OTHER_TIME) if c not in left]
    named = list(chosen) or [c for c in header.find_all(words.TIME) if c in candidates]
    unnamed = [] if chosen else [c for c in candidates if c not in named]
    if not named:  # a name may explain its format, as in "Time (with zone offset)"
        named = [c for c in header.find_all("^time|^date") if header.mostly(c, has_date)]
        named = [c for c in named if words.says(header.names[c], "zone|offset")]
    # A long number counts as a time only under such a name: it may be a serial number.
    dated = [c for c in named if header.mostly(c, has_date)]
    dated += [c for c in unnamed if header.mostly(c, _is_written_date)]
    clocks = [c for c in named if header.mostly(c, _DOTTED_CLOCK.fullmatch)]
    clocks = [c for c in named + unnamed if header.mostly(c, read_clock)] or clocks
    half = first_of(*(c for c in candidates if header.mostly(c, _HALF_DAY.fullmatch)))
    whole = [c for c in dated if _has_clock(header, c)]
    whole = [c for c in whole if len(set(header.cells(c))) > 1] or whole
    if whole:
        whole.sort(key=lambda c: not words.says(header.names[c], _TIME_OF_READING))
        utc_named = header.find_all(_UTC)
        zoned = [c for c in whole if c in utc_named or header.mostly(c, has_zone)]
        date = first_of(*zoned, *whole)
        others = [c for c in whole if c != date and c in named and c not in utc_named]
        local = first_of(*(c for c in others if c not in zoned or _has_offset(header, c)))
        return TimeColumns(date, ABSENT, half, local if zoned else ABSENT)
    date = first_of(*dated, *named)
    clock = first_of(*(c for c in clocks if c != date))
    return None if date == ABSENT else TimeColumns(date, clock, half)


def states_a_zone(line: str) -> bool:
    """`Generated at 10:00 UTC` does not."""
    return words.says(line, _STATES_A_ZONE) and read_zone(line) is not None


def stated_date_order(name: str) -> Order | None:
    """From a pattern in the column's name, such as DD/MM/YYYY."""
    if words.says(name, r"\b(dd|tt|jj|gg)\W?mm\W?(yy|jj|aa)"):
        return "dmy"
    if words.says(name, r"\byy\W?mm\W?dd"):
        return "ymd"
    return "mdy" if words.says(name, r"\bmm\W?dd\W?yy") else None


def has_zone(cell: str) -> bool:
    return not math.isnan(read_time(cell)[2])


def _has_offset(header: Header, column: int) -> bool:
    return header.mostly(column, lambda cell: abs(read_time(cell)[2]) > 0)


def _has_clock(header: Header, column: int) -> bool:
    return any(read_time(cell)[1] > 0 for cell in header.cells(column))


def _is_written_date(cell: str) -> bool:
    return has_date(cell) and not is_number(cell)


def _is_only_a_zone(cell: str) -> bool:
    return not has_date(cell) and not is_number(cell) and read_zone(cell) is not None


@lru_cache(maxsize=256)
def _zone_in(cell: str, given: tzinfo | None) -> tzinfo | None:
    """By name, as +02:00 or +0200, or as a number of hours, minutes or seconds."""
    if not is_number(cell) or re.fullmatch(r"[-+](0\d|1[0-4])\d\d", cell):
        return read_zone(f"+{cell}" if cell[:1].isdigit() else cell, given)
    number = words.read_number(cell)
    offset_s = number * (3600 if abs(number) <= 14 else 60 if abs(number) <= 840 else 1)
    return timezone(timedelta(minutes=round(offset_s / 60))) if abs(offset_s) < DAY_S - 60 else None


def _with_offset(time: str, zone: tzinfo) -> str:
    day, clock_s, offset_s = read_time(time)
    if math.isnan(day) or not math.isnan(offset_s):
        return time
    if day < UNDECIDED:
        wall = to_datetime(DAY_S * day + (0 if math.isnan(clock_s) else clock_s))
        return time if math.isnan(clock_s) else wall.replace(tzinfo=zone).isoformat()
    if zone.utcoffset(None) is None:
        raise RecordingError(
            "its rows are in several time zones, which needs dates with the year first. "
            "Choose one zone with --keep-rows."
        )
    return f"{time} {datetime.fromtimestamp(0, zone):%z}"


def _with_own_abbreviations(
    written: Callable[[Row], str], given: tzinfo | None
) -> Callable[[Row], str]:
    """CST is Chicago's, unless the given zone calls itself so, as China's and Cuba's do."""
    offsets = {
        name: f"{at:%z}"
        for name, at in (abbreviations(given) if given else {}).items()
        if (usual := read_zone(name)) and usual.utcoffset(None) != at.utcoffset()
    }
    if not offsets:
        return written
    pattern = re.compile(rf"({'|'.join(offsets)})\b(?! ?[-+])")
    return lambda row: pattern.sub(lambda match: offsets[match[0]], written(row))
